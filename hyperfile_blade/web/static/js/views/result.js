// A query's answer: the count, a page of it, and how it was found.

import { address, database, postForFile } from "../api.js";
import { button, h, icon, toast } from "../dom.js";
import { counted, duration, number, queryParameters, shorten } from "../format.js";
import { badge, card, empty, objectLine, objectLink, pager, valueOf } from "../parts.js";

const LONGEST_CELL = 160;

export function resultCard(query, answer, { keep, turnTo }) {
  const hasMap = database.summaries.some((summary) => summary.key !== null);
  const saver = (format, text) => button([icon("download"), text], () => save(query, format));
  const isTable = answer.shape === "table";
  const title = [
    isTable ? counted(answer.row_count, "row") : answer.is_set ? counted(answer.count, "object") : `Triples, pointing to ${counted(answer.count, "object")}`,
    h("div.row",
      button("Keep on the shelf", keep),
      hasMap && h("a.button", { href: address("/map", queryParameters(query)) }, "Show on the map"),
      saver("csv", "CSV"),
      saver("jsonl", "JSON Lines")),
  ];
  const table = { table: columnTable, rows: rowTable, triples: tripleTable }[answer.shape](answer);
  const nothing = empty("Nothing matches", "Remove or loosen the last step to see where the objects were lost.");
  return card(title,
    explanation(answer),
    answer.warnings.map((warning) => h("p.warning", { role: "status" }, `Warning: ${warning}`)),
    answer.items.length ? h("div.scroller", table) : nothing,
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
    h("thead", h("tr", headings.map((heading) => h("th", heading)))),
    h("tbody", rows.map((cells) => h("tr", cells.map((content) => h("td", content))))));
}

function rowTable({ items, retrieved }) {
  if (!retrieved.length) return h("ul.lines", items.map((row) => h("li", objectLine(row.object))));
  const cells = ({ items: values, count }) => [
    values.map(cell),
    count > values.length && h("span.faint", `and ${number(count - values.length)} more`),
  ];
  const rows = items.map(({ object, values }) => [object && objectLink(object), ...retrieved.map((name) => cells(values[name]))]);
  return table(["Object", ...retrieved], rows);
}

function columnCell(value) {
  if (value === null) return h("span.faint", "—");
  if (value.kind !== "list") return cell(value);
  const rest = value.count - value.items.length;
  return h("div", value.items.map(columnCell), rest > 0 && h("span.faint", `and ${number(rest)} more`));
}

function columnTable({ items, columns }) {
  return table(columns, items.map(({ cells }) => cells.map(columnCell)));
}

function tripleTable({ items }) {
  return table(["Type", "Key", "Data"], items.map(({ type, key, data }) => [badge(type), cell(key), cell(data)]));
}
