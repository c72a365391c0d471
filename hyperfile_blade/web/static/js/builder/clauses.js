// The clauses that follow a search, as lists of items whose values stay HIL.
//
// clauses  {each, where, group, select, having, order, limit, offset}, each a list or missing
// item     {value, name, direction}

import { tokens } from "./tokens.js";

/** In the order in which they are written. */
export const CLAUSE_WORDS = {
  each: "each", where: "where", group: "group by", select: "select", having: "where",
  order: "order by", limit: "limit", offset: "offset",
};
const DEPTHS = { "(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1 };
// After these, a clause's word is the name of something.
const BEFORE_A_NAME = /^(?:[.,=<>+/|^-]|\^\^|->|[<>!]=|as|in|union|intersect|minus|and|or|not|back|both|where|select|each|(?:group|order)\s+by)$/;

const textOf = (list) => list.map((token) => token.text).join("").trim();
const isBlank = (token) => token.kind === "space" || token.kind === "comment";

function itemOf(list) {
  const kept = list.filter((token) => token.kind !== "comment");
  const [before, last] = [-2, -1].map((place) => kept.filter((token) => !isBlank(token)).at(place));
  const upTo = (token) => textOf(kept.slice(0, kept.indexOf(token)));
  if (before?.text === "as") return { value: upTo(before), name: last.text };
  if (before && before.text !== "." && ["asc", "desc"].includes(last.text)) return { value: upTo(last), direction: last.text };
  return { value: textOf(kept) };
}

/** Parts a query into the sets that it names, its search and its clauses. */
export function splitClauses(hil) {
  let [definitions, search, parts, depth, previous] = ["", [], [], 0, null];
  for (const token of tokens(hil)) {
    const word = depth === 0 && token.kind === "word" && token.text.replace(/\s+/, " ");
    let clause = previous && !BEFORE_A_NAME.test(previous) && Object.keys(CLAUSE_WORDS).find((name) => CLAUSE_WORDS[name] === word);
    if (clause === "where" && parts.some(([name]) => name === "group" || name === "select")) clause = "having";
    depth += DEPTHS[token.text] ?? 0;
    if (!isBlank(token)) previous = token.text;
    if (depth === 0 && token.text === ";") [definitions, search, parts, previous] = [hil.slice(0, token.at + 1), [], [], null];
    else if (clause) parts.push([clause, []]);
    else if (depth === 0 && token.text === "," && parts.length) parts.push([parts.at(-1)[0], []]);
    else (parts.at(-1)?.[1] ?? search).push(token);
  }
  const clauses = {};
  for (const [name, list] of parts) (clauses[name] ??= []).push(itemOf(list));
  return { definitions, search: textOf(search), clauses };
}

export function clauseTexts(clauses) {
  return Object.entries(CLAUSE_WORDS).flatMap(([clause, word]) => {
    const items = (clauses[clause] ?? []).filter(({ value }) => value.trim())
      .map(({ value, name, direction }) => [value.trim(), name && `as ${name}`, direction].filter(Boolean).join(" "));
    if (clause === "each") return items.map((item) => `each ${item}`);
    return items.length ? [`${word} ${items.join(", ")}`] : [];
  });
}

export const keyText = (key) => (/^[A-Za-z_]\w*$/.test(key) ? `.${key}` : `.${JSON.stringify(key)}`);

export function sortOf({ order }, column) {
  return order?.[0]?.value === column ? order[0].direction || "asc" : null;
}

export function sortBy(clauses, column, direction) {
  clauses.order = direction ? [{ value: column, direction: direction === "desc" ? direction : "" }] : [];
}

/** The clauses that count the objects for each of these values, the commonest first. */
export function countedBy(value, { each, where }) {
  return {
    each, where,
    group: [{ value, name: "value" }],
    select: [{ value: "value" }, { value: "count(it)", name: "objects" }],
    order: [{ value: "objects", direction: "desc" }],
  };
}
