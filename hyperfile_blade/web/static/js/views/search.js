import { address, database, get } from "../api.js";
import { escapedForRegex } from "../builder/writing.js";
import { h } from "../dom.js";
import { labelOf, nameOf, objectAddress } from "../format.js";
import { empty, objectLine, paged } from "../parts.js";
import { remember, setTitle } from "../router.js";

/** Pages come ranked. If no page has the words, or on request, every name and value is searched. */
export async function searchView({ text = "", offset, anywhere }) {
  const words = text.split(/\s+/).filter(Boolean);
  const title = words.length ? `Search for “${text.trim()}”` : "All objects";
  setTitle(title);
  const limit = words.length ? 20 : 50;
  const literal = (wanted) => get("search", { text, offset: wanted, limit });
  let isRanked = words.length > 0 && !anywhere;
  async function load(wanted) {
    if (!isRanked) return literal(wanted);
    // Without an index a large store may take too long, and the other search stops in time.
    const page = await get("hits", { text, offset: wanted, limit }).catch(() => null);
    isRanked = page?.items.length > 0;
    return isRanked ? page : literal(wanted);
  }
  const draw = (page) => (isRanked ? [ranked(page), elsewhere(text)]
    : [words.length ? hits(page, words) : everything(page), !page.is_complete && unfinished()]);
  const list = await paged({ offset, load, draw, onturn: (wanted) => remember({ offset: wanted }) });
  const hasMap = words.length > 0 && database.summaries.some((each) => each.key !== null && each.has_regions);
  const onMap = hasMap && h("a.button", { href: address("/map", { text, anywhere }) }, "Show on the map");
  return h("div.page.narrow", h("header.heading", h("h1", title), onMap), h("section.card", list));
}

const markedParts = (parts) => parts.map((part, index) => (index % 2 ? h("mark", part) : part));

function ranked(page) {
  return h("ul.hits", page.items.map(({ object, passage }) =>
    h("li",
      h("a", { href: objectAddress(object) }, labelOf(object)),
      object.title && h("div.name", nameOf(object)),
      passage.join("") && h("p", markedParts(passage)))));
}

function elsewhere(text) {
  return h("p.note", "Ranked by title, body and links. ",
    h("a", { href: address("/search", { text, anywhere: "yes" }) }, "Search all names and values"), " instead.");
}

function everything(page) {
  if (!page.items.length) return empty("There are no objects here");
  return h("ul.lines", page.items.map((hit) => h("li", objectLine(hit.object))));
}

function hits(page, words) {
  if (!page.items.length) {
    return empty("Nothing was found", "An object matches if its name, or one of its values, holds all the words.");
  }
  const pattern = new RegExp(`(${words.map(escapedForRegex).join("|")})`, "i");
  const marked = (text) => markedParts(text.split(pattern));
  return h("ul.hits", page.items.map(({ object, excerpt }) =>
    h("li",
      h("a", { href: objectAddress(object) }, marked(labelOf(object))),
      object.title && h("div.name", marked(nameOf(object))),
      excerpt && excerpt !== object.title && h("p", marked(excerpt)))));
}

function unfinished() {
  return h("p.note", "The search stopped before the end of the database. Add a word, or ",
    h("a", { href: "/query" }, "build a query"), ".");
}
