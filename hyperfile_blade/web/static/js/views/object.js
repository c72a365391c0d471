import { address, database, get } from "../api.js";
import { objectSet, queryText } from "../builder/writing.js";
import { button, h, icon } from "../dom.js";
import { addTriple } from "../editing.js";
import { labelOf, queryAddress, reference } from "../format.js";
import { badge, card } from "../parts.js";
import { setTitle } from "../router.js";
import { current } from "../storage.js";
import { linksCard } from "./links.js";
import { whereabouts } from "./map-regions.js";
import { neighbourhood } from "./neighbourhood.js";
import { readingCard } from "./reading.js";
import { subgraphLine } from "./subgraphs.js";
import { linkTripleCards, valueCards } from "./values.js";

export async function objectView(parameters) {
  const { object, subgraph, subgraphs } = await get("object", { id: parameters.id, name: parameters.name });
  // Without it, the body is still shown as a long text.
  const { reading } = await get("reading", { id: object.id }).catch(() => ({}));
  const [own, ofLinks, links, backlinks] = await Promise.all([
    valueCards(object, parameters, reading?.handle),
    linkTripleCards(object, parameters),
    linksCard(object, "links", parameters),
    linksCard(object, "backlinks", parameters),
  ]);
  const values = [...own, ...ofLinks];
  setTitle(labelOf(object));
  current.set("object", object);
  const picture = neighbourhood(object, backlinks, links);
  const around = picture && card("Neighbourhood", picture);
  const memberships = subgraphs.length > 0 &&
    card("In subgraphs", h("ul.lines", subgraphs.map((each) => subgraphLine(each, object))));
  return h("div.page",
    heading(object, subgraph),
    reading || values.length
      ? h("div.halves.object",
          h("div.stack", reading ? readingCard(object, reading, parameters) : values),
          h("div.stack", around, memberships, links.element, backlinks.element, reading && values))
      : h("div.stack.bare", around, memberships, h("div.halves", backlinks.element, links.element)));
}

function heading(object, subgraph) {
  const hasMap = database.summaries.some((summary) => summary.key !== null);
  const link = (path, parameters, text) => h("a.button", { href: address(path, parameters) }, text);
  return h("header.heading",
    h("div", h("h1", labelOf(object)), h("div.row", object.title && h("span.name", object.name), badge(`#${object.id}`)), whereabouts(object)),
    h("div.row",
      database.write && button([icon("plus"), "Add a triple"], () => addTriple(object)),
      subgraph && link("/subgraph", reference(object), `Open the ${subgraph.kind === "tree" || subgraph.kind === "list" ? subgraph.kind : "subgraph"}`),
      hasMap && link("/map", { object: object.id, reveal: 1 }, "Show on the map"),
      link("/graph", reference(object), "Show as a graph"),
      object.name !== null && link("/query", { q: queryText({ start: { kind: "path", value: object.name, to: "", key: "", way: "" } }) }, "Path from here"),
      h("a.button.primary", { href: queryAddress(objectSet(object)) }, "Query from here")));
}
