// A query's answer: the count, a page of it, and how it was found.

import { address, database, postForFile } from "../api.js";
import { sortBy, sortOf } from "../builder/clauses.js";
import { button, h, icon, toast } from "../dom.js";
import { counted, duration, number, queryParameters, shorten } from "../format.js";
import { badge, card, empty, objectLine, objectLink, pager, valueOf } from "../parts.js";
import { barChart } from "./bar-chart.js";

const LONGEST_CELL = 160;
const TITLE = "coalesce(.title, .Title, .name)";

export function resultCard(query, answer, { builder, keep, turnTo }) {
  const hasMap = database.summaries.some((summary) => summary.key !== null);
  const saver = (format, text) => button([icon("download"), text], () => save(query, format));
  const isTable = answer.shape === "table";
  const title = [
    isTable ? counted(answer.row_count, "row") : answer.is_set ? counted(answer.count, "object") : `Triples, pointing to ${counted(answer.count, "object")}`,
    h("div.row",
      button("Keep on the shelf", keep),
      h("a.button", { href: address("/graph", queryParameters(query)) }, "Show as a graph"),
      hasMap && h("a.button", { href: address("/map", queryParameters(query)) }, "Show on the map"),
      saver("csv", "CSV"),
      saver("jsonl", "JSON Lines")),
  ];
  const table = { table: columnTable, rows: rowTable, triples: tripleTable }[answer.shape](answer, builder);
  const { start, clauses } = builder.query;
  const nothing = empty("Nothing matches", "Remove or loosen the last step to see where the objects were lost.");
  return card(title,
    explanation(answer),
    answer.warnings.map((warning) => h("p.warning", { role: "status" }, `Warning: ${warning}`)),
    isTable && barChart(answer, clauses),
    start.kind === "path" ? pathList(answer, start) : answer.items.length ? h("div.scroller", table) : nothing,
    pager(answer, answer.row_count ?? (answer.is_set ? answer.count : null), turnTo));
}

async function save(query, format) {
  try {
    const href = URL.createObjectURL(await postForFile("download", { ...query, format }));
    h("a", { href, download: `result.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    toast(error.message);
  }
}

function explanation({ seconds, engine, reason, index, sql, sql_parameters: values }) {
  const name = engine === "sql" ? "SQL engine" : "memory engine";
  const listing = [sql, ...values.map((value, place) => `-- $${place + 1} = ${value}`)].join("\n");
  return h("details.explanation",
    h("summary", `${duration(seconds)} on the ${name}`, index && ` with the index ${index}`, h("span.link", "Show the SQL")),
    reason && h("p", `Why this engine: ${reason}.`),
    !sql && h("p", "This query cannot be written in SQL."),
    sql && engine !== "sql" && h("p", "The SQL engine would have run this:"),
    sql && h("pre.command", { tabindex: 0 }, listing));
}

function cell(value) {
  if (value.kind !== "string" || (value.text.length <= LONGEST_CELL && !value.text.includes("\n"))) {
    return h("div", valueOf(value));
  }
  const rest = value.is_cut && h("span.faint", "… The object’s page has the rest.");
  return h("details.long-cell", h("summary", shorten(value.text, 80)), h("div.long-text", value.text, rest));
}

function table(headings, rows) {
  return h("table",
    h("thead", h("tr", headings.map((heading) => (heading.nodeType ? heading : h("th", heading))))),
    h("tbody", rows.map((cells) => h("tr", cells.map((content) => h("td", content))))));
}

/** A heading that sorts by `column`, which is HIL: first upwards, then downwards, then not at all. */
function sorter(text, column, builder) {
  const direction = sortOf(builder.query.clauses, column);
  const onclick = () => {
    sortBy(builder.query.clauses, column, direction ? { asc: "desc" }[direction] : "asc");
    builder.draw();
    builder.changed();
  };
  const control = h("button.sorter", { type: "button", "aria-label": `Sort by ${text}`, onclick },
    text, direction && icon(direction === "asc" ? "up" : "down"));
  return h("th", { "aria-sort": direction && `${direction}ending` }, control);
}

function objectTable(objects, builder) {
  const hasTitles = objects.some((object) => object.title);
  const headings = [sorter("Object", "it", builder), ...(hasTitles ? [sorter("Title", TITLE, builder)] : [])];
  return table(headings, objects.map((object) => [objectLink(object), ...(hasTitles ? [object.title] : [])]));
}

function pathList({ items }, { value, to }) {
  if (!value || !to) return empty("From where to where?", "Choose the objects at both ends of the path.");
  const path = items[0]?.cells[0];
  if (!path?.count) return empty("There is no such path", "Try links with any key, or in either direction.");
  return [
    h("p.note", `A shortest path has ${counted(path.count - 1, "link")}.`),
    h("ol.path", path.items.map(({ object }) => h("li", objectLine(object)))),
    path.count > path.items.length && h("p.note", "The graph and the downloads have the rest of it."),
  ];
}

function rowTable({ items, retrieved, is_set: isSet }, builder) {
  if (!retrieved.length) return objectTable(items.map((row) => row.object), builder);
  const cells = ({ items: values, count }) => [
    values.map(cell),
    count > values.length && h("span.faint", `and ${number(count - values.length)} more`),
  ];
  const rows = items.map(({ object, values }) => [object && objectLink(object), ...retrieved.map((name) => cells(values[name]))]);
  const headings = [["Object", "it"], ...retrieved.map((name) => [name, name])];
  return table(headings.map(([text, column]) => (isSet ? sorter(text, column, builder) : text)), rows);
}

function columnCell(value) {
  if (value === null) return h("span.faint", "—");
  if (value.kind !== "list") return cell(value);
  const rest = value.count - value.items.length;
  return h("div", value.items.map(columnCell), rest > 0 && h("span.faint", `and ${number(rest)} more`));
}

function columnTable({ items, columns }, builder) {
  const { select, group } = builder.query.clauses;
  const isObjects = !select?.length && columns.join() === "it";
  if (isObjects) return objectTable(items.map(({ cells }) => cells[0].object), builder);
  const written = select?.length ? select : group ?? [];
  const hilOf = (name, place) => written[place]?.name || written[place]?.value || name;
  return table(columns.map((name, place) => sorter(name, hilOf(name, place), builder)), items.map(({ cells }) => cells.map(columnCell)));
}

function tripleTable({ items }) {
  return table(["Type", "Key", "Data"], items.map(({ type, key, data }) => [badge(type), cell(key), cell(data)]));
}
