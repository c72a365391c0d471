// Draws one map of regions as circles, and flies from it to the next.

import { fill, h, iconButton, svg } from "../dom.js";
import { counted } from "../format.js";
import { camera } from "./map-camera.js";
import { labelLayer } from "./map-labels.js";

// The radius of the open region, in the camera's units.
const UNIT = 300;
const THICKEST = 11;
// Zooming by hand opens a circle, or leaves it, when it takes this share of the view.
const [OPENS_AT, CLOSES_AT] = [0.8, 0.55];

/** In proportion to the heaviest line, unless that is only a few links. */
export const thickness = (scene, links) => Math.max(1, (THICKEST * links) / Math.max(THICKEST, scene.connections[0][2]));

export function painted(element, { hue, shade }) {
  element.style.setProperty("--hue", hue);
  if (shade !== undefined) element.style.setProperty("--shade", shade);
  element.classList.toggle("shaded", shade !== undefined);
  return element;
}

const circle = ([x, y, radius], selector = "circle") => svg(selector, { cx: x * UNIT, cy: y * UNIT, r: radius * UNIT });
const inside = ([x, y, radius], [a, b, own]) => [x + radius * a, y + radius * b, radius * own];
const seenFrom = ([x, y, radius], [a, b, own]) => [(a - x) / radius, (b - y) / radius, own / radius];

function bounds({ places, opened }) {
  const circles = opened ? [[0, 0, 1]] : places.map((place) => place.circle);
  const [left, top] = [0, 1].map((axis) => Math.min(...circles.map((each) => each[axis] - each[2])) - 0.05);
  const [right, bottom] = [0, 1].map((axis) => Math.max(...circles.map((each) => each[axis] + each[2])) + 0.05);
  return [left, top, right - left, bottom - top].map((value) => value * UNIT);
}

/** A scene is a map with its `frame` on the top map, the place that it `opened` and the scene `above`. */
export function circleCanvas({ open, leave }) {
  const picture = svg("svg.canvas", { tabindex: 0, role: "group", "aria-label": "Map of regions" });
  const overlay = svg("svg.map-labels", { "aria-hidden": "true" });
  const write = labelLayer(overlay);
  let [scene, view, lines] = [null, null, []];

  function relabel() {
    if (!scene || !picture.isConnected) return;
    const [matrix, { left, top, width, height }] = [picture.getScreenCTM(), picture.getBoundingClientRect()];
    write(scene.places.map(({ label, figure, circle: [x, y, radius] }) => ({
      label, figure, radius: radius * UNIT * matrix.a,
      x: x * UNIT * matrix.a + matrix.e - left, y: y * UNIT * matrix.d + matrix.f - top,
    })), width, height);
  }

  function onzoom(factor, x, y) {
    const share = (radius) => (2 * radius * UNIT * picture.getScreenCTM().a) / Math.min(picture.clientWidth, picture.clientHeight);
    const under = scene.places.find(({ circle: [a, b, radius] }) => Math.hypot(x / UNIT - a, y / UNIT - b) < radius);
    if (factor > 1 && under && under.kind !== "object" && share(under.circle[2]) > OPENS_AT) open(under, scene);
    if (factor < 1 && scene.above && share(1) < CLOSES_AT) leave();
  }

  function stress(index) {
    scene.heaviest.forEach(([a, b], line) => lines[line].classList.toggle("stressed", a === index || b === index));
  }

  function mark(place, index) {
    const [x, y, radius] = place.circle;
    const attributes = {
      tabindex: 0, role: place.kind === "object" ? "link" : "button", "aria-label": `${place.label}, ${place.description}`,
      onclick: () => open(place, scene),
      onkeydown: (event) => (event.key === "Enter" || event.key === " ") && (event.preventDefault(), open(place, scene)),
      onpointerenter: () => stress(index), onfocus: () => stress(index), onpointerleave: () => stress(), onblur: () => stress(),
    };
    return painted(svg(`g.place.is-${place.kind}${place.isHere ? ".here" : ""}`, attributes,
      svg("title", `${place.label}\n${place.description}`),
      circle(place.circle, "circle.outline"),
      place.parts.map((part) => circle(inside(place.circle, part), "circle.part")),
      place.isHere && circle([x + radius * 0.707, y - radius * 0.707, 0.025], "circle.pin")), place);
  }

  function line([a, b, links]) {
    const [[x1, y1], [x2, y2]] = [a, b].map((index) => scene.places[index].circle.map((value) => value * UNIT));
    return svg("line.road", { x1, y1, x2, y2, "stroke-width": thickness(scene, links) }, svg("title", counted(links, "link")));
  }

  function show(next) {
    const [before, hadFocus] = [scene, picture.contains(document.activeElement)];
    scene = next;
    lines = scene.heaviest.map(line);
    const around = (scene.above?.places ?? []).map((place) => {
      const element = circle(seenFrom(scene.opened.circle, place.circle), place === scene.opened ? "circle.ground" : "circle.beside");
      if (place !== scene.opened) element.addEventListener("click", () => open(place, scene.above));
      return painted(fill(element, svg("title", place.label)), { hue: place.hue });
    });
    fill(picture, around, svg("g.arriving", lines, scene.places.map(mark)));
    if (hadFocus) picture.focus({ preventScroll: true });
    view ??= camera(picture, bounds(scene), { onmove: relabel, onzoom });
    if (!before) return relabel();
    const [x, y, scale] = seenFrom(scene.frame, before.frame);
    view.reframe(bounds(scene), x * UNIT, y * UNIT, scale);
    view.fit();
  }

  picture.addEventListener("keydown", (event) => event.key === "Escape" && scene.above && leave());
  new ResizeObserver(relabel).observe(overlay);
  const controls = h("div.map-controls",
    iconButton("plus", "Zoom in", () => view.zoom(1.5)),
    iconButton("minus", "Zoom out", () => view.zoom(1 / 1.5)),
    iconButton("fit", "Fit the map", () => view.fit()));
  return { element: h("div.viewport.regions", picture, overlay, controls), show };
}

export const frameOf = (above, opened) => (above ? inside(above.frame, opened.circle) : [0, 0, 1]);
