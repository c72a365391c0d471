// What the two pictures share.

import { svg } from "./dom.js";

const ruler = document.createElement("canvas").getContext("2d");
const LONGEST_MEASURED = 80;

/** The style sheets must give the text this family, and the size and weight in `font`. */
export function widthOf(text, font) {
  ruler.font = `${font} Helvetica, Arial, sans-serif`;
  return ruler.measureText(text).width;
}

export const fits = (text, width, font) => widthOf(text, font) <= width;

/** Shortens a text to a width. A path loses its start, as its end is what tells it apart. */
export function fitted(text, width, font, isPath = text.includes("/")) {
  if (fits(text, width, font)) return text;
  const letters = [...text];
  const cut = (count) => (isPath ? `…${letters.slice(-count).join("")}` : `${letters.slice(0, count).join("")}…`);
  let count = Math.min(letters.length, LONGEST_MEASURED);
  while (count > 1 && !fits(cut(count), width, font)) count--;
  return cut(count);
}

export function arrowHead(id) {
  const shape = { id, viewBox: "0 0 8 8", refX: 7, refY: 4, orient: "auto-start-reverse" };
  const size = { markerWidth: 9, markerHeight: 9, markerUnits: "userSpaceOnUse" };
  return svg("marker", { ...shape, ...size }, svg("path", { d: "M0 .5L8 4 0 7.5z" }));
}
