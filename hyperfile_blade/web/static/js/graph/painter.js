// One frame of the graph. Links of one colour share a path, which is what keeps a frame quick.

import { shorten } from "../format.js";
import { d3 } from "./d3.js";

const MOST_LABELS = 70;
const MOST_ARROWS = 600;
const MOST_CAPTIONS = 40;
// While the picture moves, more links than this are thinned out.
const MOST_MOVING = 4000;

export function linkCaption({ key, triples }) {
  const byKey = d3.groups(triples, ([name]) => name);
  return [key, ...byKey.map(([name, same]) => `${name}: ${same.map(([, data]) => data).join(", ")}`)].join(" · ");
}

export function paint(pen, { nodes, links }, { width, height, transform, theme, selected, hovered, isMoving }) {
  const size = Math.min(1.1, Math.max(0.3, transform.k ** 0.7));
  for (const node of nodes) {
    [node.left, node.top, node.size] = [transform.applyX(node.x), transform.applyY(node.y), node.radius * size];
    node.side = (node.left < -20) | ((node.left > width + 20) << 1) | ((node.top < -20) << 2) | ((node.top > height + 20) << 3);
  }
  const focus = hovered ?? selected;
  const seen = nodes.filter((node) => !node.side);
  const crossing = links.filter(({ source, target }) => !(source.side & target.side));
  const near = (node) => !focus || node === focus || focus.neighbours.has(node);
  const stride = isMoving ? Math.ceil(crossing.length / MOST_MOVING) : 1;
  const marked = crossing.filter((link) => link.isOnPath);

  pen.clearRect(0, 0, width, height);
  pen.globalAlpha = Math.max(0.16, Math.min(0.7, 12 / Math.sqrt(crossing.length))) * (focus ? 0.5 : 1);
  strokeLinks(pen, stride > 1 ? crossing.filter((_, place) => place % stride === 0) : crossing, theme.faint, 1 / devicePixelRatio);
  pen.globalAlpha = 1;
  strokeLinks(pen, marked, theme.amber, 2.5);
  if (focus) strokeLinks(pen, focus.links.filter((link) => !link.isOnPath), theme.accent, 1);

  for (const isNear of [false, true]) {
    pen.globalAlpha = isNear ? 1 : 0.3;
    for (const [colour, alike] of d3.group(seen.filter((node) => near(node) === isNear), (node) => node.colour)) {
      pen.fillStyle = colour;
      for (const { left, top, size: radius } of alike) {
        pen.beginPath();
        pen.arc(left, top, radius, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }
  for (const node of seen.filter((each) => each === selected || each.isPinned)) {
    Object.assign(pen, { strokeStyle: node === selected ? theme.accent : theme.ink, lineWidth: 2 });
    pen.beginPath();
    if (node.isPinned) pen.rect(node.left - node.size - 3, node.top - node.size - 3, 2 * node.size + 6, 2 * node.size + 6);
    else pen.arc(node.left, node.top, node.size + 3, 0, 2 * Math.PI);
    pen.stroke();
  }

  const write = labeller(pen, theme, width, seen.length <= MOST_LABELS ? seen : []);
  const named = [...(focus && !focus.side ? [focus] : []), ...seen.filter((node) => node !== focus && near(node))];
  pen.font = "12px system-ui, sans-serif";
  let written = 0;
  for (const node of named.slice(0, 4 * MOST_LABELS)) {
    if (written >= (seen.length > 500 ? MOST_LABELS / 2 : MOST_LABELS)) break;
    written += [1, -1].some((side) => write(node.label, node.left, node.top + side * (node.size + 12), theme.ink));
  }
  pen.font = "11px system-ui, sans-serif";
  const captioned = focus?.links ?? (crossing.length <= MOST_CAPTIONS ? crossing : marked);
  const onOneLine = d3.group(captioned.slice(0, 4 * MOST_CAPTIONS), ({ source, target }) => [source.id, target.id].sort().join());
  for (const same of onOneLine.values()) {
    const [{ source, target }] = same;
    const isRoomy = source === target || Math.hypot(source.left - target.left, source.top - target.top) > 70;
    const text = shorten([...new Set(same.map(linkCaption))].join(", "), 32);
    if (isRoomy) write(text, (source.left + target.left) / 2, (source.top + target.top) / 2 - (source === target ? source.size + 22 : 0), theme.faint);
  }
}

function strokeLinks(pen, links, colour, lineWidth) {
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth });
  pen.beginPath();
  for (const { source, target } of links) {
    pen.moveTo(source.left, source.top);
    if (source === target) pen.arc(source.left, source.top - source.size - 5, 8, Math.PI / 2, 2.5 * Math.PI);
    else pen.lineTo(target.left, target.top);
  }
  pen.stroke();
  if (links.length > MOST_ARROWS) return;
  for (const { source, target } of links) {
    const length = Math.hypot(target.left - source.left, target.top - source.top);
    if (length < target.size + 14) continue;
    const [x, y] = [(target.left - source.left) / length, (target.top - source.top) / length];
    const [left, top, arrow] = [target.left - x * (target.size + 1), target.top - y * (target.size + 1), 6 + 2 * lineWidth];
    pen.beginPath();
    pen.moveTo(left, top);
    for (const side of [-0.4, 0.4]) pen.lineTo(left - arrow * (x + side * y), top - arrow * (y - side * x));
    pen.fill();
  }
}

/** Gives a function that writes a text unless it would overlap an earlier one or an obstacle, and says if it did. */
function labeller(pen, theme, width, obstacles) {
  const taken = obstacles.map(({ left, top, size }) => ({ x: left, y: top, half: size, reach: size + 7 }));
  Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
  return (text, middle, y, colour) => {
    const half = pen.measureText(text).width / 2 + 3;
    const x = Math.max(half, Math.min(width - half, middle));
    if (taken.some((box) => Math.abs(box.x - x) < box.half + half + 2 && Math.abs(box.y - y) < box.reach)) return false;
    taken.push({ x, y, half, reach: 17 });
    Object.assign(pen, { fillStyle: theme.card, globalAlpha: 0.78 }).fillRect(x - half, y - 8, 2 * half, 15);
    Object.assign(pen, { fillStyle: colour, globalAlpha: 1 }).fillText(text, x, y);
    return true;
  };
}
