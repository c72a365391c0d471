// The whole hypertext as regions, which open to smaller regions, to clusters and to pages.

import { address, database, get, post } from "../api.js";
import { button, fill, h } from "../dom.js";
import { counted, labelOf, number, objectAddress, queryIn } from "../format.js";
import { failure } from "../parts.js";
import { go, parameters as inAddress, remember } from "../router.js";
import { current } from "../storage.js";
import { circleCanvas, frameOf } from "./map-circles.js";
import { legend, navigationStrip, regionPanel } from "./map-legend.js";

const percent = (share) => (share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);

/** Shading comes from the address alone. The current object may be the one that this tab saw last. */
async function marksFor(summary, parameters) {
  if (summary.key === null) return {};
  const { q, text, anywhere } = parameters;
  const shading = q !== undefined ? queryIn(parameters) : text?.trim() ? { text, anywhere: Boolean(anywhere) } : null;
  const id = parameters.object ?? current.get("object")?.id;
  const here = id && await get("whereabouts", { summary: summary.name, id }).catch(() => null);
  return { shading, here: here?.path.length ? here : null };
}

/** Adds what the canvas and the list show for each place. */
function dressed(map, above, opened, { shading, here }) {
  const most = Math.max(1, ...map.places.map((place) => place.marked));
  const holders = { region: here?.path.map((each) => each.number), cluster: here?.clusters, object: [here?.object.id] };
  const places = map.places.map((place, index) => {
    // Steps of the golden angle keep hues apart. Parts stay near the hue of their region.
    const turn = (index * 137.5) % 360;
    const size = place.kind === "object" ? null : number(place.size);
    const found = shading && place.marked > 0 && `${percent(place.marked / map.marked)} of results`;
    return {
      ...place,
      hue: !opened ? 250 + turn : opened.hue + (place.kind === "region" ? ((turn + 180) % 360) / 5 - 36 : 0),
      shade: shading ? place.marked / most : undefined,
      isHere: Boolean(holders[place.kind]?.includes(place.number)),
      figure: shading ? size && found : size,
      description: [size ? `${place.kind} of ${counted(place.size, "object")}` : "page", found].filter(Boolean).join(", "),
    };
  });
  return { ...map, places, above, opened, frame: frameOf(above, opened) };
}

/** Gives null if there is only one region, as the clusters then say more. */
export async function regionAtlas(summary, parameters) {
  const marks = await marksFor(summary, parameters);
  const [maps, tall] = [new Map(), innerWidth < 700];
  function mapOf(region = null, cluster = null) {
    const key = `${region} ${cluster}`;
    const marked = marks.shading ?? (marks.here && { id: marks.here.object.id });
    const ask = () => post("region-map", { summary: summary.name, region, cluster, tall, ...marked });
    if (!maps.has(key)) maps.set(key, ask().catch((error) => { maps.delete(key); throw error; }));
    return maps.get(key);
  }
  const top = await mapOf().catch((error) => {
    Object.assign(marks, { shading: null, error });
    return mapOf();
  });
  if (top.places.length < 2 && parameters.region === undefined) return null;

  async function sceneOf(region, cluster) {
    const map = await mapOf(region, cluster);
    if (!map.path.length) return { ...dressed(map, null, null, marks), region: null };
    const isPart = cluster != null;
    const above = await sceneOf(isPart ? region : map.path.at(-1).parent);
    const [kind, wanted] = isPart ? ["cluster", cluster] : ["region", region];
    // Navigation has no circle, so it opens from beside the map.
    const opened = above.places.find((place) => place.kind === kind && place.number === Number(wanted)) ??
      { kind, label: isPart ? "Cluster" : map.path.at(-1).label, hue: 250, circle: [0, 1.6, 0.3] };
    return { ...dressed(map, above, opened, marks), region, cluster };
  }

  const [trail, notes] = [h("nav.trail", { "aria-label": "Where you are" }), h("div.map-notes")];
  const panel = h("aside.card.map-panel", { "aria-label": "Regions", tabindex: -1 });
  const canvas = circleCanvas({ open, leave: () => choose(scene.above.region) });
  const clear = () => go(address("/map", { ...inAddress(), q: null, params: null, text: null, anywhere: null }));
  let [scene, turn] = [null, 0];

  async function show(region, cluster) {
    const mine = ++turn;
    const next = await sceneOf(region, cluster);
    const list = await regionPanel(next, { summary: summary.name, marks, open, clear });
    if (mine !== turn) return;
    const hadFocus = [panel, trail, notes].some((each) => each.contains(document.activeElement));
    canvas.show((scene = next));
    const steps = [];
    for (let each = scene; each; each = each.above) steps.unshift(each);
    fill(trail, steps.map((step) => {
      const label = step.opened?.label ?? "Everything";
      return step === scene ? h("strong", label) : button(label, () => choose(step.region), ".text");
    }));
    fill(notes, legend(scene, marks.shading), !scene.above && navigationStrip(scene, choose));
    fill(panel, list).scrollTop = 0;
    if (hadFocus) panel.focus({ preventScroll: true });
  }

  function choose(region, part) {
    const url = address("/map", { ...inAddress(), region, part });
    if (url !== location.pathname + location.search) history.pushState(null, "", url);
    show(region, part).catch((error) => fill(panel, failure(error)));
  }

  function open(place, from) {
    if (place.kind === "region") choose(place.number);
    else if (place.kind === "cluster") choose(from.region, place.number);
    else if (place.number > 0) go(objectAddress({ id: place.number, name: null }));
  }

  const region = parameters.region ?? (parameters.reveal ? marks.here?.path.at(-1).number : null);
  remember({ summary: summary.name, region, reveal: null });
  await show(region, parameters.part);
  return h("div.atlas", h("section.card.map.with-trail", trail, canvas.element, notes), panel);
}

/** For an object's page: the regions that hold it, each a link to the map. */
export function whereabouts(object) {
  const summary = database.summaries.find((each) => each.key !== null && each.has_regions);
  if (!summary) return null;
  const element = h("nav.trail.whereabouts", { "aria-label": `Where ${labelOf(object)} lies` });
  const link = (region, label) => h("a", { href: address("/map", { summary: summary.name, region, object: object.id }) }, label);
  get("whereabouts", { summary: summary.name, id: object.id }).then(
    ({ path }) => path.length && fill(element, link(null, "Everything"), path.map((each) => link(each.number, each.label))),
    // The page is whole without it.
    () => element.remove());
  return element;
}
