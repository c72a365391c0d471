// The list beside the map: all clusters, or what one of them holds.

import { address, get } from "../api.js";
import { highlighted } from "../builder/tokens.js";
import { button, fill, h, icon } from "../dom.js";
import { counted, number, queryAddress, shorten } from "../format.js";
import { failure, objectLink, paged, tabs } from "../parts.js";
import { parameters, remember } from "../router.js";

const PAGE = 20;
const MOST_MARKED = 6;

function clusterLine(cluster, choose, figure = number(cluster.size)) {
  return h("li", button(cluster.label, () => choose(cluster.number), ".text"), h("span.count", figure));
}

function pagedList(name, wanted, offset, total, draw) {
  return paged({
    offset,
    total,
    load: (at) => get(name, { ...wanted, offset: at, limit: PAGE }),
    onturn: (at) => remember({ offset: at }),
    draw: ({ items }) => (items.length ? h("ul.lines", items.map(draw)) : h("p.note", "There are none.")),
  });
}

export async function overviewPanel({ scope, marks: { object, result }, choose, state }) {
  const list = await pagedList("clusters", scope, state.offset, null, (cluster) => clusterLine(cluster, choose));
  const places = (mark, figure) => {
    if (mark.error) return failure(mark.error);
    if (!mark.items.length) return h("p.note", "It is in no cluster.");
    const rest = mark.count - MOST_MARKED;
    return [
      h("ul.lines", mark.items.slice(0, MOST_MARKED).map((item) => clusterLine(item.cluster, choose, figure(item)))),
      rest > 0 && h("p.note", `And in ${counted(rest, "more cluster")}.`),
    ];
  };
  return [
    object?.object && [
      h("header", h("h2.row", h("span.key.here"), "Current object"), objectLink(object.object)),
      places(object, ({ cluster }) => number(cluster.size)),
    ],
    result && [
      h("header", h("h2.row", h("span.key.found"), "Current result")),
      result.query && h("a.source", { href: queryAddress(result.query) }, h("code", highlighted(shorten(result.query.hil, 200)))),
      places(result, ({ cluster, count }) => `${number(count)} of ${number(cluster.size)}`),
    ],
    h("header", h("h2", "All clusters"), h("span.faint", "largest first")),
    list,
  ];
}

export async function clusterPanel(wanted, { scope, map, choose, state }) {
  const about = { ...scope, cluster: wanted };
  const { cluster, sources, targets } = await get("cluster", about);
  const atLevel = (level, chosen) => address("/map", { ...parameters(), level, cluster: chosen, around: chosen, tab: null, offset: null });
  const neighbours = (title, { items, count }) => [
    h("h3", `${title} ${counted(count, "cluster")}`),
    h("ul.lines", items.map((each) => clusterLine(each, choose))),
  ];
  const contents = {
    members: (offset) => pagedList("members", about, offset, cluster.size, (member) => h("li", objectLink(member))),
    parts: (offset) => pagedList("clusters", { ...scope, level: scope.level - 1, parent: wanted }, offset, null, (part) =>
      h("li", h("a", { href: atLevel(scope.level - 1, part.number) }, part.label), h("span.count", number(part.size)))),
    links: async () => [neighbours("Links to", targets), neighbours("Linked from", sources)],
    exceptions: async (offset) => [
      h("p.note", "Where the map is not exact: a missing link is drawn but does not exist, and an extra one is not drawn."),
      await pagedList("exceptions", about, offset, null, exceptionLine),
    ],
  };
  const choices = [["members", "Members"], scope.level > 0 && ["parts", "Parts"], ["links", "Links"], ["exceptions", "Exceptions"]].filter(Boolean);
  const first = choices.some(([tab]) => tab === state.tab) ? state.tab : "members";
  const body = h("div", await contents[first](state.offset));
  async function show(tab) {
    remember({ tab, offset: null });
    fill(body, await contents[tab](0).catch(failure));
  }
  return [
    h("header",
      button([icon("left"), "All clusters"], () => choose(null), ".quiet"),
      cluster.parent !== null && h("a", { href: atLevel(scope.level + 1, cluster.parent) }, "One level up")),
    h("div.about", h("h2", cluster.label), h("span.faint", counted(cluster.size, "object"))),
    !map.clusters.some((each) => each.number === wanted) &&
      h("p.note", "It is not drawn: the map has room only for the clusters with the heaviest links. ",
        h("a", { href: atLevel(scope.level, wanted) }, "Draw it")),
    tabs("About the cluster", choices, first, show),
    body,
  ];
}

function exceptionLine({ kind, source, target }) {
  return h("li.exception",
    h(`span.badge.${kind}`, { title: `An ${kind} link` }, kind === "inclusive" ? "extra" : "missing"),
    h("span", objectLink(source), " → ", objectLink(target)));
}
