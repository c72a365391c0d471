// From the builder's model to HIL. What is not filled in yet is left out, so the text always runs.
//
// query    {start, steps, combinations: [{operator, set}], definitions, clauses}
// start    {kind: "root" | "object" | "members" | "set" | "given" | "text", value}
//          {kind: "path", value, to, key, way: "" | "back" | "both"}
// step     {kind: "test", join, type, key: pattern, data: pattern}
//          {kind: "follow", way: "forward" | "back" | "variable", value, keep}
//          {kind: "repeat", steps, count}
// pattern  {operator, value, high}

import { bareLiteral, typeNamed } from "../api.js";
import { clauseTexts } from "./clauses.js";

export const JOINS = { keep: "| ", drop: "| not ", and: "and ", or: "or ", pick: "" };

export const quoted = (text) => JSON.stringify(text);

export const escapedForRegex = (text) => text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");

export const asName = (text) => text.replace(/[^\p{L}\p{N}_]/gu, "_").replace(/^(?=\p{N})/u, "_");

/** An object without a name can only be given as a parameter. */
export function objectSet(object) {
  return object.name === null
    ? { hil: `{:object${object.id}}`, params: { [`object${object.id}`]: { id: object.id } } }
    : { hil: `{@${quoted(object.name)}}`, params: {} };
}

/** A value from the API as HIL, or null if it has no literal. */
export function literalOf(value) {
  if (value.kind === "pointer") return value.object.name === null ? null : `@${quoted(value.object.name)}`;
  if (value.kind === "blob" || value.is_cut) return null;
  return value.kind === "string" ? quoted(value.text) : value.text;
}

/** Text of the wrong kind is quoted, and the server then says what is wrong with it. */
function literal(text, kind) {
  if (kind === "pointer") return `@${quoted(text)}`;
  const isBare = kind !== "string" && new RegExp(`^(?:${bareLiteral()})$`).test(text.trim());
  return isBare ? text.trim() : quoted(text);
}

function pattern({ operator, value = "", high = "" }, kind) {
  if (operator === "between" && (value || high)) {
    return [value, high].map((end) => end && literal(end, kind)).join("..");
  }
  if (operator === "any" || !value) return "?";
  switch (operator) {
    case "is": return literal(value, kind);
    case "contains": return `/${escapedForRegex(value)}/i`;
    case "regex": return `/${value.replace(/\\.?|\//gs, (found) => (found.length > 1 ? found : `\\${found}`))}/`;
    case "matches": return `matches ${quoted(value)}`;
    case "bind": return `?${asName(value)}`;
    case "in": return asName(value);
    case "retrieve": return `->${asName(value)}`;
    default: return `${operator} ${literal(value, kind)}`;
  }
}

export function stepText(step) {
  if (step.kind === "test") {
    const type = typeNamed(step.type);
    const parts = [step.type || "?", pattern(step.key, type?.key), pattern(step.data, type?.data)];
    return `${JOINS[step.join]}(${parts.join(", ")})`;
  }
  if (step.kind === "follow") {
    const arrow = step.keep ? "| ^^" : "| ^";
    if (step.way === "variable") return step.value ? arrow + asName(step.value) : "";
    return `${arrow}${step.way === "back" ? "back " : ""}${step.value ? quoted(step.value) : "?"}`;
  }
  const inside = step.steps.map(stepText).filter(Boolean).join(" ");
  return inside && `[ ${inside} ]${step.count}`;
}

function startText({ kind, value }, isFollowed) {
  if (kind === "text") return isFollowed ? `(${value}${value.includes("#") ? "\n" : ""})` : value;
  if (kind === "root") return "Root";
  if (!value) return "{}";
  return { object: `{@${quoted(value)}}`, members: `@${quoted(value)}`, set: `:${value}`, given: `{:${value}}` }[kind];
}

function pathText({ value, to, key, way }) {
  const [here, there] = [value, to].map((name) => startText({ kind: "object", value: name }));
  return `${there} select path(${here} [ | ^${way && `${way} `}${key ? quoted(key) : "?"} ]*)`;
}

export function queryText({ start, steps = [], combinations = [], definitions = "", clauses = {} }) {
  if (start.kind === "path") return pathText(start);
  const rest = [...steps.map(stepText), ...combinations.map(({ operator, set }) => `${operator} :${set}`)].filter(Boolean);
  const parts = [startText(start, rest.length > 0), ...rest];
  const line = parts.join(" ");
  const lines = [definitions, line.length > 72 ? parts.join("\n  ") : line, ...clauseTexts(clauses)].filter(Boolean);
  const whole = lines.join(" ");
  return whole.length > 72 || whole.includes("#") ? lines.join("\n") : whole;
}
