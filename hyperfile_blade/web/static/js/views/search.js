import { get } from "../api.js";
import { escapedForRegex } from "../builder/writing.js";
import { h } from "../dom.js";
import { labelOf, nameOf, objectAddress } from "../format.js";
import { empty, objectLine, paged } from "../parts.js";
import { remember, setTitle } from "../router.js";

export async function searchView({ text = "", offset }) {
  const words = text.split(/\s+/).filter(Boolean);
  const title = words.length ? `Search for “${text.trim()}”` : "All objects";
  setTitle(title);
  const list = await paged({
    offset,
    load: (wanted) => get("search", { text, offset: wanted, limit: words.length ? 20 : 50 }),
    draw: (page) => [words.length ? hits(page, words) : everything(page), !page.is_complete && unfinished()],
    onturn: (wanted) => remember({ offset: wanted }),
  });
  return h("div.page.narrow", h("h1", title), h("section.card", list));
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
  const marked = (text) => text.split(pattern).map((part, index) => (index % 2 ? h("mark", part) : part));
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
