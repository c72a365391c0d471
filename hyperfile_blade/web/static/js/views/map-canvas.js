// Draws the clusters and their aggregation links, and opens a cluster to show its members.

import { fill, h, iconButton, svg } from "../dom.js";
import { arrowHead, fits, fitted } from "../drawing.js";
import { counted, labelOf, nameOf, number, objectAddress } from "../format.js";
import { empty } from "../parts.js";
import { camera } from "./map-camera.js";

const OPENED = { width: 216, height: 116, columns: 2, rows: 9 };
const LABEL_FONT = "bold 14.5px";

export function mapCanvas(map, marks, choose) {
  if (!map.clusters.length) {
    return { element: empty("This summary has no clusters to draw"), focusOn() {} };
  }
  const counts = (mark) => new Map(mark?.items?.map(({ cluster, count }) => [cluster.number, count]));
  const [here, found] = [counts(marks.object), counts(marks.result)];
  const heaviest = Math.max(1, ...map.connections.map((each) => each.forward + each.backward));
  const lines = map.connections.map((connection) => line(connection, heaviest));
  const boxes = map.clusters.map((cluster) => {
    const element = box(map, cluster, here.has(cluster.number), found.get(cluster.number) ?? 0);
    element.addEventListener("click", () => choose(cluster.number));
    element.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      choose(cluster.number);
    });
    for (const name of ["pointerenter", "focus"]) element.addEventListener(name, () => stress(cluster.number));
    for (const name of ["pointerleave", "blur"]) element.addEventListener(name, () => stress(chosen));
    return element;
  });
  const opened = svg("g.opened");
  const onkeydown = (event) => event.key === "Escape" && chosen !== null && choose(null);
  const picture = svg("svg.canvas", { tabindex: 0, role: "group", "aria-label": "Map of clusters", onkeydown },
    arrowHead("map-arrow"), lines, boxes, opened);
  const view = camera(picture, [-10, -10, map.width + 20, map.height + 20]);
  let chosen = null;

  function stress(cluster) {
    map.connections.forEach(({ source, target }, index) => {
      lines[index].classList.toggle("stressed", source === cluster || target === cluster);
    });
  }

  function focusOn(wanted, members) {
    const cluster = map.clusters.find((each) => each.number === wanted);
    chosen = wanted;
    stress(chosen);
    fill(opened, cluster && inside(cluster, members, marks.object?.object));
    if (!cluster) return view.fit();
    const [x, y] = cluster.centre;
    const reach = innerWidth < 700 ? 120 : 215;
    view.flyTo([x - reach, y - reach * 0.65, reach * 2, reach * 1.3]);
  }

  const controls = h("div.map-controls",
    iconButton("plus", "Zoom in", () => view.zoom(1.5)),
    iconButton("minus", "Zoom out", () => view.zoom(1 / 1.5)),
    iconButton("fit", "Show the whole map", () => (chosen === null ? view.fit() : choose(null))));
  return { element: h("div.viewport", picture, controls), focusOn };
}

function line({ curve: [start, control, end], forward, backward }, heaviest) {
  const arrow = "url(#map-arrow)";
  return svg("path.connection", {
    d: `M${start} Q${control} ${end}`,
    "stroke-width": 0.8 + 2.4 * Math.sqrt((forward + backward) / heaviest),
    "marker-end": arrow,
    "marker-start": backward > 0 && arrow,
  }, svg("title", `Stands for ${counted(forward + backward, "link")}`));
}

/** At most two lines, broken after a separator where there is one. */
function wrapped(label, width) {
  if (fits(label, width, LABEL_FONT)) return [label];
  const most = fitted(label, width, LABEL_FONT, false).slice(0, -1);
  const first = (most.match(/^.{5,} /) ?? most.match(/^.{5,}[/_]/))?.[0] ?? most;
  return [first, fitted(label.slice(first.length), width, LABEL_FONT, false)];
}

function box({ box_width: width, box_height: height }, cluster, isHere, found) {
  const { label, size, centre: [x, y] } = cluster;
  const frame = { x: -width / 2, y: -height / 2, width, height, rx: 9 };
  const rows = wrapped(label, width - 12);
  const figure = found ? `${number(found)} of ${number(size)} in the result` : counted(size, "object");
  const classes = `${isHere ? ".here" : ""}${found ? ".found" : ""}`;
  const attributes = { transform: `translate(${x} ${y})`, tabindex: 0, role: "button", "aria-label": `${label}, ${figure}` };
  return svg(`g.cluster${classes}`, attributes,
    svg("title", label),
    size > 1 && svg("rect.stacked", { ...frame, x: frame.x + 4, y: frame.y + 4 }),
    svg("rect", frame),
    rows.map((row, index) => svg("text.label", { y: (rows.length > 1 ? -11 : -3) + index * 15 }, row)),
    svg("text.size", { y: rows.length > 1 ? 20 : 15 }, figure),
    isHere && svg("circle.pin", { cx: width / 2 - 3, cy: 3 - height / 2, r: 8 }));
}

function inside({ label, size, centre: [x, y] }, members, currentObject) {
  const { width, columns, rows } = OPENED;
  const room = columns * rows;
  const shown = members.slice(0, size > room ? room - 1 : room);
  const cells = shown.length + (size > shown.length);
  const perColumn = Math.max(1, Math.ceil(cells / columns));
  const height = Math.max(68, OPENED.height - (rows - perColumn) * 9.5);
  const place = (index) => ({ x: 10 + (Math.floor(index / perColumn) * (width - 14)) / columns, y: 32 + (index % perColumn) * 9.5 });
  const member = (object, index) => {
    const text = svg(`text${object.id === currentObject?.id ? ".current" : ""}`, place(index), fitted(nameOf(object), width / columns - 14, "7px"));
    return object.id < 0 ? text : svg("a", { href: objectAddress(object) }, svg("title", labelOf(object)), text);
  };
  return svg("g", { transform: `translate(${x - width / 2} ${y - height / 2})` },
    svg("rect", { width, height, rx: 6 }),
    svg("text.label", { x: 10, y: 16 }, fitted(label, width - 20, "bold 9px", false)),
    shown.map(member),
    size > shown.length && svg("text.rest", place(shown.length), `and ${number(size - shown.length)} more`));
}
