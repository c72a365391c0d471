// The menus for a selector's key or data.

import { database, typeNamed } from "../api.js";
import { combobox, suggestObjects, suggestStored } from "../combobox.js";
import { h, select } from "../dom.js";
import { asName } from "./writing.js";

const ORDERED = (kind) => database.kinds[kind].ordered;
const WRITTEN = (kind) => kind !== "blob";
const TEXT = (kind) => kind === "string";
// Each operator, what the menu calls it, and the kinds that it applies to if not all.
const OPERATORS = [
  ["any", "is anything"],
  ["is", "is", WRITTEN],
  ["!=", "is not", WRITTEN],
  ["contains", "contains", TEXT],
  ["matches", "has the words", TEXT],
  ["regex", "matches the regex", TEXT],
  ["<", "is below", ORDERED],
  ["<=", "is at most", ORDERED],
  [">", "is above", ORDERED],
  [">=", "is at least", ORDERED],
  ["between", "is between", ORDERED],
  ["retrieve", "is shown as"],
  ["bind", "goes into variable"],
  ["in", "is in variable"],
];
const NAMING = ["retrieve", "bind", "in"];

export function operatorsFor(kind) {
  return OPERATORS.filter(([, , fits]) => !kind || !fits || fits(kind));
}

export function variablesIn(steps) {
  const names = steps.flatMap((step) => {
    if (step.kind === "repeat") return variablesIn(step.steps);
    const patterns = step.kind === "test" ? [step.key, step.data] : [];
    return patterns.filter(({ operator, value }) => operator === "bind" && value).map(({ value }) => value);
  });
  return [...new Set(names)];
}

function startingValue(operator, step, side, variables) {
  if (operator === "in") return variables.at(-1) ?? "";
  if (operator === "bind") return [..."XYZUVW"].find((name) => !variables.includes(name)) ?? `X${variables.length}`;
  const key = side === "data" && step.key.operator === "is" && step.key.value;
  return asName(key || side).replace(/^(Root|union|intersect|minus|and|or|not|back|matches)$/, "$1_");
}

/** `side` is "key" or "data". */
export function patternControls(step, side, builder) {
  const pattern = step[side];
  const kind = typeNamed(step.type)?.[side];
  const label = side === "key" ? "Key" : "Data";

  function choose(operator) {
    const variables = builder.variables();
    if (NAMING.includes(operator)) pattern.value = startingValue(operator, step, side, variables);
    else if (NAMING.includes(pattern.operator)) pattern.value = "";
    pattern.operator = operator;
    builder.redraw();
  }

  async function suggest(text) {
    if (pattern.operator === "in") return builder.variables().map((name) => ({ text: name }));
    if (NAMING.includes(pattern.operator) || ["regex", "matches"].includes(pattern.operator)) return [];
    if (kind === "pointer") return suggestObjects(text);
    if (side === "key") return suggestStored(step.type, null, text);
    return step.type && step.key.operator === "is" ? suggestStored(step.type, step.key.value, text) : [];
  }

  const field = (part, name) => combobox({
    label: name,
    value: pattern[part],
    placeholder: NAMING.includes(pattern.operator) ? "a name" : database.kinds[kind]?.hint || "anything",
    suggest,
    oninput(text) {
      pattern[part] = text;
      builder.changed();
    },
  });

  return h("div.pattern",
    h("span.role", side),
    select(`${label} test`, operatorsFor(kind), pattern.operator, choose),
    pattern.operator !== "any" && field("value", label),
    pattern.operator === "between" && [h("span.faint", "and"), field("high", `${label}, upper end`)]);
}
