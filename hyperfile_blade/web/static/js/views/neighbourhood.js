// A small picture: some backlinks on the left, the object, and some links on the right.

import { svg } from "../dom.js";
import { arrowHead, fitted } from "../drawing.js";
import { labelOf, nameOf, number, objectAddress } from "../format.js";

const MOST = 7;
const ROW = 26;
const WIDTH = 540;
const LABEL_WIDTH = 170;

export function neighbourhood(object, backlinks, links) {
  const sides = [backlinks, links].map(({ first, size }) => {
    const nodes = first.slice(0, MOST);
    const rest = size === null ? "thousands more" : size > nodes.length && `${number(size - nodes.length)} more`;
    return rest ? [...nodes, rest] : nodes;
  });
  const rows = Math.max(...sides.map((side) => side.length));
  if (!rows) return null;
  const height = Math.max(rows, 3) * ROW + 20;
  const middle = { x: WIDTH / 2, y: height / 2 };

  function spoke(node, y, sign) {
    const x = middle.x + sign * (WIDTH / 2 - LABEL_WIDTH);
    const ends = [[x - sign * 6, y], [middle.x + sign * 14, middle.y]];
    const [[x1, y1], [x2, y2]] = sign < 0 ? ends : ends.reverse();
    const bend = (x1 + x2) / 2;
    const isRest = typeof node === "string";
    const d = `M${x1} ${y1}C${bend} ${y1} ${bend} ${y2} ${x2} ${y2}`;
    const place = { x: x + sign * 10, y: y + 4, "text-anchor": sign < 0 ? "end" : "start" };
    return [
      svg(`path.spoke${isRest ? ".rest" : ""}`, { d, "marker-end": "url(#spoke-arrow)" }),
      isRest
        ? svg("text.rest", place, node)
        : svg("a", { href: objectAddress(node), tabindex: -1 },
            svg("title", labelOf(node)),
            svg("circle", { cx: x, cy: y, r: 4 }),
            svg("text", place, fitted(nameOf(node), LABEL_WIDTH - 14, "13px"))),
    ];
  }

  const spokes = sides.map((nodes, side) =>
    nodes.map((node, index) => spoke(node, middle.y + (index - (nodes.length - 1) / 2) * ROW, side ? 1 : -1)));
  const label = `Some backlinks and links of ${nameOf(object)}`;
  return svg("svg.neighbourhood", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    arrowHead("spoke-arrow"), spokes,
    svg("circle.centre", { cx: middle.x, cy: middle.y, r: 11 }, svg("title", nameOf(object))));
}
