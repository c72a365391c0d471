// What the marks on a map of regions mean, and the list beside it.

import { get } from "../api.js";
import { highlighted } from "../builder/tokens.js";
import { button, h, svg } from "../dom.js";
import { counted, number, queryAddress, shorten } from "../format.js";
import { failure, objectLine, objectLink, paged } from "../parts.js";
import { painted, thickness } from "./map-circles.js";

const KINDS = { region: "Regions", cluster: "Clusters and pages", object: "Pages" };

export function legend(scene, isShaded) {
  const sample = (...shapes) => svg("svg.sample", { viewBox: "0 0 30 16", "aria-hidden": "true" }, shapes);
  const lines = scene.heaviest.length;
  const swatches = (looks) => h("span.swatches", looks.map((look) => painted(h("span.swatch"), look)));
  return h("ul.legend", { "aria-label": "Legend" },
    h("li", sample(svg("circle", { cx: 5, cy: 8, r: 3.5 }), svg("circle", { cx: 20, cy: 8, r: 7 })), "Area: objects"),
    isShaded
      ? h("li", swatches([0, 0.4, 1].map((shade) => ({ hue: 0, shade }))), "Shade: share of the results")
      : h("li", swatches(scene.places.slice(0, 3)), "Colour: region"),
    lines > 0 && h("li", sample(svg("line.road", { x1: 0, y1: 8, x2: 30, y2: 8, "stroke-width": thickness(scene, scene.connections[0][2]) })),
      `Thickness: up to ${counted(scene.connections[0][2], "link")}`,
      lines < scene.connections.length && ` (the heaviest ${lines} of ${number(scene.connections.length)} lines)`),
    scene.left_out > 0 && h("li", `No room for ${counted(scene.left_out, "more object")}`));
}

export function navigationStrip({ navigation, navigation_pages: pages, navigation_links: links }, show) {
  return navigation && h("p.note.navigation",
    button("Navigation", () => show(navigation.number), ".text"),
    ` is set aside, with its ${counted(links, "link")}: ${pages.join(", ")}${navigation.size > pages.length ? "…" : ""}`);
}

export async function regionPanel(scene, { summary, marks, open, clear }) {
  const region = scene.path.at(-1);
  const members = region && scene.opened?.kind !== "cluster" && await paged({
    total: region.size,
    load: (offset) => get("region-members", { summary, region: region.number, offset, limit: 20 }),
    onturn() {},
    draw: ({ items }) => h("ul.lines", items.map((member) => h("li", objectLine(member)))),
  });
  const places = marks.shading ? scene.places.toSorted((a, b) => b.marked - a.marked) : scene.places;
  const here = scene.places.reduce((sum, place) => sum + place.marked, 0);
  const kind = Object.keys(KINDS).find((each) => places.some((place) => place.kind === each));
  return [
    marks.error && failure(marks.error),
    marks.shading && [
      h("header", h("h2", `${number(here)} of ${counted(scene.marked, "result")} here`), button("Clear", clear, ".quiet")),
      marks.shading.hil && h("a.source", { href: queryAddress(marks.shading) }, h("code", highlighted(shorten(marks.shading.hil, 200)))),
    ],
    marks.here && h("header", h("h2.row", h("span.key.here"), "Current object"), objectLink(marks.here.object)),
    h("header", h("h2", KINDS[kind] ?? "Nothing is here"), h("span.faint", marks.shading ? "results" : "objects")),
    h("ul.lines.places", places.map((place) => h("li", painted(h("span.swatch"), place),
      button(place.label, () => open(place, scene), ".text"),
      place.isHere && h("span.key.here"),
      h("span.count", marks.shading ? `${number(place.marked)} of ${number(place.size)}` : number(place.size))))),
    members && [h("header", h("h2", "All its objects")), members],
  ];
}
