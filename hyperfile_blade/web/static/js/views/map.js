// A summary as a map of its regions, or of its clusters and aggregation links.

import { address, get, post, refreshDatabase } from "../api.js";
import { fill, h, select } from "../dom.js";
import { queryIn, queryParameters } from "../format.js";
import { command, empty, failure, later } from "../parts.js";
import { go, parameters as inAddress, remember, setTitle } from "../router.js";
import { current } from "../storage.js";
import { mapCanvas } from "./map-canvas.js";
import { clusterPanel, overviewPanel } from "./map-panel.js";
import { regionAtlas } from "./map-regions.js";

const VIEWS = [["regions", "Regions"], ["clusters", "Clusters and exceptions"]];
const SIZES = ["12", "24", "48", "96"].map((most) => [most, `Up to ${most} clusters`]);

export async function mapView(parameters) {
  setTitle("Map");
  const { summaries } = await refreshDatabase();
  if (!summaries.length) {
    const advice = "A map groups the objects that link alike. Build a summary of your links, then come back:";
    return h("div.page.narrow", h("h1", "Map"),
      h("section.card", empty("There is no map yet", advice, command("hyperfile ace build overview --all-links"))));
  }
  const name = parameters.summary ?? (summaries.find((each) => each.key !== null) ?? summaries[0]).name;
  const summary = summaries.find((each) => each.name === name);
  if (!summary) throw new Error(`No summary is named “${name}”.`);
  const scope = { summary: name, level: Number(parameters.level ?? 0) };
  const most = parameters.most ?? (innerWidth < 700 ? "12" : "24");
  const change = (changes) => go(address("/map", { ...inAddress(), cluster: null, around: null, tab: null, offset: null, region: null, part: null, ...changes }));
  const choice = select("Summary", summaries.map((each) => [each.name, each.name]), name, (chosen) => change({ summary: chosen, level: null }));
  const view = (chosen) => select("View", VIEWS, chosen, (wanted) => change({ view: wanted, level: null, most: null }));
  const asksForClusters = parameters.view === "clusters" || ["level", "most", "cluster", "around"].some((key) => key in parameters);
  const regions = summary.has_regions && !asksForClusters && await regionAtlas(summary, parameters);
  if (regions) {
    const words = h("input", { type: "search", value: parameters.text ?? "", placeholder: "Shade by words", "aria-label": "Shade by words" });
    const onsubmit = (event) => {
      event.preventDefault();
      change({ text: words.value.trim() || null, q: null, params: null, anywhere: null, region: inAddress().region });
    };
    return h("div.page.wide",
      h("header.heading",
        h("div", h("h1", "Map"), h("p.lead", "Objects that belong together form a region. Choose one to look inside.")),
        h("div.row", summary.key !== null && h("form", { onsubmit }, words), choice, view("regions"))),
      regions);
  }
  const levels = Array.from({ length: summary.levels }, (_, level) => [String(level), level ? `Level ${level}` : "Finest level"]);
  return h("div.page.wide",
    h("header.heading",
      h("div", h("h1", "Map"), h("p.lead", "Objects that link alike form a cluster. Choose one to look inside.")),
      h("div.row",
        choice,
        summary.has_regions && asksForClusters && view("clusters"),
        levels.length > 1 && select("Level", levels, String(scope.level), (level) => change({ level })),
        select("Clusters drawn", SIZES, most, (chosen) => change({ most: chosen })))),
    !summary.has_regions && h("p.note", "For a map of the whole, find this summary’s regions with ", h("code", "hyperfile ace divide"), "."),
    later(atlas(summary, scope, most, parameters), "Laying out the map…"));
}

/** Marks in the address win. Without any, they are what this tab saw last. */
async function marksFor(summary, scope, parameters) {
  if (summary.key === null) return {};
  const id = parameters.object ?? current.get("object")?.id;
  const last = current.get("query");
  const query = parameters.q === undefined ? last?.hil !== "Root" && last : queryIn(parameters);
  remember({ summary: summary.name, object: id, reveal: null, ...(query && queryParameters(query)) });
  const locate = (wanted) => post("locate", { ...scope, ...wanted });
  const [object, result] = await Promise.all([
    id && Promise.all([get("object", { id }), locate({ id })]).then(([about, found]) => ({ ...about, ...found })),
    query && locate(query).then((found) => ({ query, ...found })),
  ].map((promise) => promise && promise.catch((error) => ({ error, items: [] }))));
  return { object, result };
}

async function atlas(summary, scope, most, parameters) {
  const marks = await marksFor(summary, scope, parameters);
  const around = parameters.around ?? marks.object?.items[0]?.cluster.number;
  const map = await get("map", { ...scope, most, around });
  const panel = h("aside.card.map-panel", { "aria-label": "Clusters", tabindex: -1 });
  const canvas = mapCanvas(map, marks, choose);
  let turn = 0;

  async function open(cluster, state) {
    const mine = ++turn;
    const context = { scope, map, marks, choose, state };
    const drawMembers = async () => {
      const page = cluster === null ? null : await get("members", { ...scope, cluster, limit: 18 });
      if (mine === turn) canvas.focusOn(cluster, page?.items);
    };
    const content = cluster === null ? overviewPanel(context) : clusterPanel(cluster, context);
    const drawn = await Promise.all([content, drawMembers()]).then(([first]) => first, failure);
    if (mine !== turn) return;
    const hadFocus = panel.contains(document.activeElement);
    fill(panel, drawn);
    if (hadFocus) panel.focus({ preventScroll: true });
  }

  function choose(cluster) {
    const url = address("/map", { ...inAddress(), cluster, tab: null, offset: null });
    history.pushState(null, "", url);
    open(cluster, {});
  }

  const revealed = parameters.reveal ? marks.object?.items[0]?.cluster.number : undefined;
  const first = parameters.cluster === undefined ? revealed ?? null : Number(parameters.cluster);
  if (revealed !== undefined) remember({ cluster: first });
  await open(first, parameters);
  return h("div.atlas", h("section.card.map", canvas.element, h("p.note", map.caption.join(" "))), panel);
}
