// An object's triples that are not pointers: a table, and a card for each long text.

import { address, get, getText } from "../api.js";
import { literalOf } from "../builder/writing.js";
import { button, h, icon, toast } from "../dom.js";
import { removeButton } from "../editing.js";
import { bytes, nameOf, queryAddress, shorten } from "../format.js";
import { badge, card, paged, valueOf } from "../parts.js";
import { remember } from "../router.js";

const LONGEST_IN_TABLE = 300;
const LONGEST_SHOWN = 2_000_000;
const ROWS_BEFORE_FOLD = 4;

export const plainText = (value) => value.text ?? (value.object ? nameOf(value.object) : bytes(value.size));

const isLong = ({ data }) => data.kind === "string" && (data.text.length > LONGEST_IN_TABLE || data.text.includes("\n"));

/** The triple with the handle `shown` has a card of its own elsewhere. */
export async function valueCards(object, parameters, shown) {
  let hasAny = false;
  const element = await paged({
    offset: parameters.values,
    load: (offset) => get("values", { id: object.id, offset, limit: 100 }),
    onturn: (offset) => remember({ values: offset }),
    draw({ items: all, offset }) {
      const items = all.filter(({ handle }) => handle !== shown);
      hasAny = items.length + offset > 0;
      const short = items.filter((triple) => !isLong(triple));
      return h("div.stack",
        short.length > 0 && card("Triples", table(object, short)),
        items.filter(isLong).map((triple) => textCard(object, triple)));
    },
  });
  return hasAny ? [element] : [];
}

export async function linkTripleCards(object, parameters) {
  let hasAny = false;
  const cells = ({ link_key, target, key, data }) => [
    [badge(shorten(link_key, 20)), " ", valueOf({ kind: "pointer", object: target })],
    valueOf(key),
    data.kind === "blob" ? bytes(data.size) : valueOf({ ...data, text: shorten(data.text, LONGEST_IN_TABLE) })];
  const element = await paged({
    offset: parameters.link_triples,
    load: (offset) => get("link-triples", { id: object.id, offset, limit: 15 }),
    onturn: (offset) => remember({ link_triples: offset }),
    draw({ items, offset }) {
      hasAny = items.length + offset > 0;
      return h("table.triples",
        h("thead", h("tr", ["Link", "Key", "Data"].map((title) => h("th", title)))),
        h("tbody", items.map((item) => h("tr", cells(item).map((cell) => h("td", cell))))));
    },
  });
  return hasAny ? [card("Triples on its links", element)] : [];
}

function remover(object, { type, key, data, handle }) {
  return removeButton(object, handle, () => `(${type}, ${plainText(key)}, ${shorten(plainText(data), 200)})`);
}

function downloadLink(object, { handle }, text) {
  const href = address("/api/content", { id: object.id, handle });
  return h("a.button", { href, download: true }, icon("download"), text);
}

/** A long run of one key is folded, so that it does not hide the keys after it. */
function table(object, triples) {
  const runs = Map.groupBy(triples, (triple) => triple.handle.split("-")[0]);
  const bodies = [...runs.values()].map((run) => {
    const rows = run.map((triple, index) => row(object, triple, index === 0));
    if (rows.length <= ROWS_BEFORE_FOLD + 1) return h("tbody", rows);
    const rest = rows.splice(ROWS_BEFORE_FOLD);
    const unfold = button(`Show ${rest.length} more`, () => more.replaceWith(...rest), ".quiet");
    const more = h("tr", h("td", { colspan: 2 }), h("td", { colspan: 2 }, unfold));
    return h("tbody", rows, more);
  });
  return h("table.triples", h("thead", h("tr", h("th", "Type"), h("th", "Key"), h("th", "Data"), h("td"))), bodies);
}

function row(object, triple, isFirst) {
  const { type, key, data } = triple;
  const [keyLiteral, dataLiteral] = [key, data].map(literalOf);
  const alike = keyLiteral && dataLiteral && queryAddress({ hil: `Root | (${type}, ${keyLiteral}, ${dataLiteral})` });
  return h("tr",
    h("td", isFirst && badge(type)),
    h("td", isFirst && valueOf(key)),
    h("td", data.kind === "blob" ? downloadLink(object, triple, bytes(data.size)) : valueOf(data)),
    h("td.tools",
      alike && h("a.aside", { href: alike, title: "Find all objects with this triple" }, "Alike"),
      remover(object, triple)));
}

function textCard(object, triple) {
  const { type, key, data, handle } = triple;
  const isCode = type !== "Text" && type !== "String";
  const text = h(`div.long-text${isCode ? ".code" : ""}`, data.text, data.is_cut && "…");
  async function readAll() {
    try {
      const whole = await getText("content", { id: object.id, handle });
      text.textContent = whole.slice(0, LONGEST_SHOWN);
      const note = whole.length > LONGEST_SHOWN ? [h("p.note", "Download the text for the rest of it.")] : [];
      more.replaceWith(...note);
    } catch (error) {
      toast(error.message);
    }
  }
  const more = h("div.pager", button("Read all", readAll));
  const title = [h("span.row", valueOf(key), badge(type)), downloadLink(object, triple, "Download"), remover(object, triple)];
  return card(title, text, data.is_cut && more);
}
