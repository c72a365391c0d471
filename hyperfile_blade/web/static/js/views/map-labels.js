// Writes labels over circles, in screen pixels, so that no two overlap at any zoom.

import { fill, svg } from "../dom.js";
import { fits, fitted, widthOf } from "../drawing.js";

const GAP = 3;
const LEAST_WIDTH = 92;
const FIGURE_SIZE = 11;

const fontOf = (size) => `bold ${size}px`;

function wrapped(text, width, size, most) {
  const lines = [];
  for (const word of text.split(/(?<=[ /])/)) {
    if (lines.length && fits((lines.at(-1) + word).trim(), width, fontOf(size))) lines.push(lines.pop() + word);
    else lines.push(word);
  }
  const kept = lines.length > most ? [...lines.slice(0, most - 1), lines.slice(most - 1).join("")] : lines;
  // A single long word may stick out of its circle, which reads better than a cut.
  return kept.map((line) => fitted(line.trim(), line.trim().includes(" ") ? width : width * 1.5, fontOf(size), false));
}

/** From the least that is worth showing to the whole label with its figure. */
function forms({ label, figure }, radius) {
  const size = radius > 75 ? 14 : radius > 40 ? 12.5 : 11.5;
  const width = Math.max(LEAST_WIDTH, 1.75 * radius);
  const terms = label.split(", ");
  const room = Math.max(3, Math.floor((1.7 * radius) / (size * 1.15)) - 1);
  const longer = terms.map((_, index) => wrapped(terms.slice(0, index + 1).join(", "), width, size, 9))
    .filter((lines, index) => index && lines.length <= room);
  const first = wrapped(terms[0], width, size, 4);
  const texts = [wrapped(terms[0], 56, size, 1), wrapped(terms[0], width, size, 1), wrapped(terms[0], width, size, 2), first];
  const form = (lines, below) => ({
    lines, size, figure: below,
    width: Math.max(...lines.map((line) => widthOf(line, fontOf(size))), below ? widthOf(below, `${FIGURE_SIZE}px`) : 0),
    height: size * 1.15 * lines.length + (below ? FIGURE_SIZE * 1.2 : 0),
  });
  return [...texts.map((lines) => form(lines)), ...[first, ...longer].map((lines) => form(lines, figure))];
}

/** Returns a function that draws `items`, the most important first: each has label, figure, x, y and radius. */
export function labelLayer(element) {
  const measured = new Map();
  const formsOf = (item) => {
    const radius = Math.min(200, Math.round(item.radius / 6) * 6);
    const key = [radius, item.figure, item.label].join();
    if (!measured.has(key)) measured.set(key, forms(item, radius));
    return measured.get(key);
  };

  return (items, width, height) => {
    const inView = items.filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
    const placed = new Map();
    const isFree = (item, box) => [...placed].every(([other, taken]) => other === item ||
      Math.abs(box.x - taken.x) > (box.width + taken.width) / 2 + GAP ||
      Math.abs(box.y - taken.y) > (box.height + taken.height) / 2 + GAP);
    const within = (centre, length, most) => Math.min(Math.max(centre, length / 2), most - length / 2);
    // Labels grow in rounds, so that a long one cannot take all of its neighbour's room.
    for (let round = 0; inView.some((item) => round < formsOf(item).length); round++) {
      for (const item of inView) {
        const form = formsOf(item)[round];
        const box = form && { ...form, x: within(item.x, form.width, width), y: within(item.y, form.height, height) };
        if (box && isFree(item, box)) placed.set(item, box);
      }
    }
    fill(element, [...placed.values()].map(({ x, y, height: tall, lines, size, figure }) => {
      const baseline = (row) => y - tall / 2 + size * (0.9 + 1.15 * row);
      return svg("g.map-label",
        lines.map((line, row) => svg("text", { x, y: baseline(row), "font-size": size }, line)),
        figure && svg("text.figure", { x, y: baseline(lines.length) - 1, "font-size": FIGURE_SIZE }, figure));
    }));
  };
}
