import { address, get } from "../api.js";
import { h, icon } from "../dom.js";
import { counted, labelOf, nameOf, number, objectAddress, reference } from "../format.js";
import { badge, command, empty, objectLine, objectLink, paged } from "../parts.js";
import { remember, setTitle } from "../router.js";

const DEEPEST_INDENT = 16;

export function subgraphLine({ object, kind }, node) {
  const href = address("/subgraph", { ...reference(object), node: node?.id });
  return h("li", h("a", { href }, nameOf(object)), badge(kind));
}

export async function subgraphsView({ offset }) {
  setTitle("Subgraphs");
  const none = () => empty("There are no subgraphs", "Make one in Python, and it appears here:",
    command('db.subgraphs.create("outline", kind="tree")'));
  const list = await paged({
    offset,
    load: (wanted) => get("subgraphs", { offset: wanted }),
    draw: ({ items }) => (items.length ? h("ul.lines", items.map((each) => subgraphLine(each))) : none()),
    onturn: (wanted) => remember({ offset: wanted }),
  });
  return h("div.page.narrow",
    h("h1", "Subgraphs"),
    h("p.lead", "Trees, lists and graphs over the objects, each kept true to its kind."),
    h("section.card", list));
}

export async function subgraphView({ id, name, root, after, offset, node }) {
  const wanted = { id, name, root, after };
  const graph = await get("subgraph", { ...wanted, offset });
  setTitle(labelOf(graph.object));
  const hasOutline = graph.kind === "tree" || graph.kind === "list";
  const content = hasOutline
    ? outline(graph, wanted, Number(node))
    : await paged({
        offset,
        total: graph.nodes,
        load: async (at) => (Number(at) === graph.offset ? graph : get("subgraph", { ...wanted, offset: at })),
        draw: nodeTable,
        onturn: (at) => remember({ offset: at }),
      });
  return h("div.page.narrow",
    h("h1", labelOf(graph.object)),
    h("p.lead.row.spaced", badge(graph.kind), `${counted(graph.nodes, "node")} and ${counted(graph.links, "link")}`,
      h("a", { href: objectAddress(graph.object) }, "See it as an object")),
    h("section.card", graph.nodes ? content : empty("It has no nodes yet")));
}

function nodeTable({ items }) {
  const row = ({ node, targets, count }) => {
    const rest = count > targets.length && h("span.faint", `and ${number(count - targets.length)} more`);
    return h("tr", h("td", objectLink(node)), h("td", h("div.row.spaced", targets.map(objectLink), rest)));
  };
  return h("table", h("thead", h("tr", h("th", "Node"), h("th", "Links to"))), h("tbody", items.map(row)));
}

function outline(graph, wanted, currentId) {
  const isTree = graph.kind === "tree";
  const depths = graph.items.map((entry) => (isTree ? entry.depth : 0));
  const top = Math.min(...depths);
  const folded = new Set();

  function toggle(index, control) {
    if (!folded.delete(index)) folded.add(index);
    control.ariaExpanded = String(!folded.has(index));
    let hiddenBelow = Infinity;
    rows.forEach((row, place) => {
      row.hidden = depths[place] > hiddenBelow;
      if (!row.hidden) hiddenBelow = folded.has(place) ? depths[place] : Infinity;
    });
  }

  const rows = graph.items.map(({ node, has_children: hasChildren }, index) => {
    const fold = h("button.icon-button.fold", {
      type: "button",
      "aria-label": `Children of ${nameOf(node)}`,
      "aria-expanded": "true",
      onclick: () => toggle(index, fold),
    }, icon("down"));
    const isBranch = isTree && hasChildren;
    const only = address("/subgraph", { ...wanted, root: node.id, after: null });
    const row = h("li", { "aria-level": depths[index] + 1, "aria-current": node.id === currentId && "true" },
      isBranch ? fold : h("span.bullet"), objectLine(node),
      isBranch && index > 0 && h("a.aside", { href: only }, "Only this branch"));
    row.style.setProperty("--depth", Math.min(depths[index] - top, DEEPEST_INDENT));
    return row;
  });

  const link = (text, changes) => h("a.button", { href: address("/subgraph", { ...wanted, ...changes }) }, text);
  const turns = [
    (wanted.root || wanted.after) && link("From the top", { root: null, after: null }),
    graph.more && link("Next page", { after: graph.items.at(-1).node.id }),
  ].filter(Boolean);
  return [h("ul.outline", rows), turns.length > 0 && h("div.pager", turns)];
}
