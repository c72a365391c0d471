// The menus for a query's clauses, and for a path.

import { combobox, suggestObjects, suggestStored } from "../combobox.js";
import { button, h, icon, iconButton, select } from "../dom.js";
import { CLAUSE_WORDS, countedBy, keyText } from "./clauses.js";
import { asName } from "./writing.js";

const LABELS = {
  each: "A row for each", where: "Keep rows where", group: "Group by", select: "Column",
  having: "Keep groups where", order: "Sort by", limit: "At most", offset: "Skip",
};
const MEASURES = [
  { text: "it", note: "the object" },
  { text: "count(it)", note: "the objects in a group" },
  { text: "count(it | ^back ?)", note: "backlinks" },
  { text: "count(it | ^?)", note: "links" },
];

function field(builder, part, name, options) {
  const oninput = (text) => {
    part[name] = text;
    builder.changed();
  };
  return combobox({ value: part[name], oninput, ...options });
}

async function suggestColumns(text, { select: columns = [], group = [] }) {
  const names = [...group, ...columns].filter(({ name }) => name).map(({ name }) => ({ text: name }));
  const keys = await suggestStored("", null, text.replace(/^\."?|"$/g, ""));
  return [
    ...[...names, ...MEASURES].filter((offer) => offer.text.includes(text)),
    ...keys.map((key) => ({ text: keyText(key.text), note: "the values with this key" })),
  ];
}

function itemControls(clause, item, builder) {
  const label = LABELS[clause];
  const isCount = clause === "limit" || clause === "offset";
  const suggest = async (text) => (isCount ? [] : suggestColumns(text, builder.query.clauses));
  const rename = (event) => {
    item.name = asName(event.target.value);
    builder.changed();
  };
  const directions = [["", "upwards"], ["desc", "downwards"]];
  return h("div.pattern",
    h("strong", label),
    field(builder, item, "value", { label, placeholder: isCount ? "rows" : ".key", suggest }),
    ["each", "group", "select"].includes(clause) &&
      h("input.alias", { type: "text", "aria-label": `${label}, name`, placeholder: "its name", value: item.name ?? "", oninput: rename }),
    clause === "order" && select("Order", directions, item.direction === "desc" ? "desc" : "", builder.setter(item, "direction")));
}

export function answerSteps(builder) {
  const { clauses, start } = builder.query;
  return Object.keys(CLAUSE_WORDS).flatMap((clause) => (clauses[clause] ?? []).map((item, place, items) => {
    const remove = () => {
      items.splice(place, 1);
      // Columns and their order speak of the group's names, which are gone with it.
      if (clause === "group" && !items.length) Object.assign(clauses, { select: [], having: [], order: [] });
      if (item.name) clauses.order = clauses.order?.filter(({ value }) => value !== item.name);
      builder.redraw(start);
    };
    return builder.register(item, h("div.step.clause",
      h("div.step-body", itemControls(clause, item, builder)),
      h("div.step-tools", iconButton("close", "Remove this step", remove))));
  }));
}

export function answerAdders(builder) {
  const { query } = builder;
  const add = (clause, value = "") => {
    const item = { value };
    (query.clauses[clause] ??= []).push(item);
    return item;
  };
  const column = () => {
    if (!query.clauses.select?.length) {
      for (const { name, value } of query.clauses.group?.length ? query.clauses.group : [{ value: "it" }]) add("select", name || value);
    }
    return add("select");
  };
  const group = () => {
    if (query.clauses.group?.length) return add("group");
    query.clauses = countedBy("name(it)", query.clauses);
    return query.clauses.group[0];
  };
  const adder = (text, make) => button([icon("plus"), text], () => builder.redraw(make()), ".add");
  return [
    adder("Column", column),
    adder("Group", group),
    adder("Sort", () => add("order")),
    !query.clauses.limit?.length && adder("Limit", () => add("limit", "10")),
  ];
}

export function pathControls(start, builder) {
  const ways = [["", "along links"], ["back", "against links"], ["both", "either way along links"]];
  const suggestKeys = (text) => suggestStored("Pointer", null, text);
  return [
    h("div.pattern", h("strong", "to"), field(builder, start, "to", { label: "End object", placeholder: "its name", suggest: suggestObjects })),
    h("div.pattern",
      select("Direction", ways, start.way, builder.setter(start, "way")),
      field(builder, start, "key", { label: "Link key", placeholder: "with any key", suggest: suggestKeys })),
  ];
}
