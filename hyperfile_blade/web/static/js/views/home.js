import { get, refreshDatabase } from "../api.js";
import { highlighted } from "../builder/tokens.js";
import { objectSet, quoted } from "../builder/writing.js";
import { h } from "../dom.js";
import { bytes, nameOf, number, queryAddress, shorten } from "../format.js";
import { card, command, empty, later, objectLine } from "../parts.js";
import { setTitle } from "../router.js";

export async function homeView() {
  setTitle("");
  const { summaries } = await refreshDatabase();
  return h("div.page",
    h("div.hero",
      h("h1", "See the hypertext, and ask it questions"),
      h("p", "Walk from object to object, or let one query follow the links for you."),
      h("div.row",
        h("a.button.primary", { href: "/query" }, "Build a query"),
        h("a.button", { href: "/search" }, "Browse the objects"),
        summaries.length > 0 && h("a.button", { href: "/map" }, "Open the map"))),
    later(get("statistics").then(contents), "Counting…"));
}

function contents(figures) {
  if (!figures.objects) {
    return empty("This database is empty", "Import a folder of HTML or Markdown, or a list of links:",
      command("hyperfile import PATH"));
  }
  const figure = (value, noun) => h("div.figure", h("strong", value), h("span.faint", noun));
  const hubs = h("ul.lines", figures.hubs.map((object) => h("li", objectLine(object))));
  return h("div.stack",
    h("div.figures",
      figure(number(figures.objects), "objects"),
      figure(number(figures.links), "links"),
      figure(number(figures.triples), "triples"),
      figure(bytes(figures.bytes), "on disk")),
    figures.hubs.length > 0 &&
      h("div.halves", card("Questions to start from", questions(figures)), card("Much linked to", hubs)));
}

function questions({ hubs, link_keys: keys }) {
  // The very top is often boilerplate, such as a licence that every page links to.
  const hub = hubs.at(-1);
  const { hil: start, params } = objectSet(hub);
  const name = shorten(nameOf(hub), 40);
  const key = keys.length ? quoted(keys[0]) : "?";
  const examples = [
    [`What links to ${name}?`, `${start} | ^back ${key}`],
    ["What lies within two links of it?", `${start} [ | ^${key} ]1..2`],
    ["What can be reached from it at all?", `${start} [ | ^${key} ]+`],
    ["Which objects does nothing link to?", `Root minus Root | ^${key}`],
    ["Which objects link nowhere?", `Root | not (Pointer, ${key}, ?)`],
  ];
  return h("ul.questions", examples.map(([question, hil]) =>
    h("li", h("a", { href: queryAddress({ hil, params }) }, h("span", question), h("code", highlighted(hil))))));
}
