// A bar for each row on this page of a grouped answer.

import { fill, h, select } from "../dom.js";
import { labelOf, number } from "../format.js";

function labelFor(cell) {
  if (cell === null) return "(none)";
  return cell.object ? labelOf(cell.object) : cell.items?.map(labelFor).join(", ") ?? cell.text ?? "";
}

export function barChart({ columns, items, row_count: rowCount }, { group = [], select: chosen = [] }) {
  const keys = group.flatMap(({ name, value }) => [name, value, value.replace(/^.*\./, "")]);
  const places = [...columns.keys()];
  const isKey = (place) => keys.includes(columns[place]) || keys.includes(chosen[place]?.value ?? null);
  const isNumeric = (place) => items.some(({ cells }) => cells[place]) && items.every(({ cells }) => !cells[place] || cells[place].kind === "numeric");
  const measures = places.filter((place) => !isKey(place) && isNumeric(place));
  const labels = places.some(isKey) ? places.filter(isKey) : places.filter((place) => !measures.includes(place));
  if (!group.length || !measures.length || !labels.length) return null;
  const bars = h("div.bars");

  function draw(measure) {
    const values = items.map(({ cells }) => Number(cells[measure]?.text ?? 0));
    const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
    const share = (length) => `${(100 * length) / (most - least || 1)}%`;
    fill(bars, items.map(({ cells }, row) => {
      const label = labels.map((place) => labelFor(cells[place])).join(" · ");
      const bar = h(`span.bar${values[row] < 0 ? ".negative" : ""}`);
      Object.assign(bar.style, { width: share(Math.abs(values[row])), marginLeft: share(Math.min(0, values[row]) - least) });
      const figure = cells[measure] ? values[row].toLocaleString("en", { maximumSignificantDigits: values[row] % 1 ? 6 : 21 }) : "—";
      return [h("span", { title: label }, label), h("span", bar), h("span.numeric", figure)];
    }));
  }

  draw(measures[0]);
  const options = measures.map((place) => [place, columns[place]]);
  return h("figure.chart", { "aria-label": "Bar chart" },
    h("figcaption",
      measures.length > 1 ? select("Length of the bars", options, measures[0], draw) : h("strong", columns[measures[0]]),
      ` by ${labels.map((place) => group.find(({ name }) => name === columns[place])?.value.replace(/^\./, "") ?? columns[place]).join(" and ")}`,
      rowCount > items.length && `, for the ${items.length} of ${number(rowCount)} groups on this page`),
    bars);
}
