// HIL's tokens, for colouring a query and for reading it back into the builder.

import { bareLiteral } from "../api.js";
import { h } from "../dom.js";

const STRING = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'`;
const NAME = String.raw`[\p{L}_][\p{L}\p{N}_]*`;
const KINDS = {
  space: String.raw`\s+`,
  comment: "#[^\\n]*",
  object: `@(?:${STRING})`,
  string: STRING,
  // Anywhere else, a slash divides.
  regex: String.raw`(?<=(?:[,(^↑]|\bback|\bboth)\s*)/(?:[^/\\]|\\.)*/(?:i\b)?`,
  get number() { return bareLiteral(); },
  word: "(?:Root|union|intersect|minus|and|or|not|back|matches|select|where|each|group\\s+by|order\\s+by|limit|offset)(?![\\p{L}\\p{N}_])",
  parameter: `:${NAME}`,
  bind: `\\?${NAME}`,
  name: NAME,
  operator: String.raw`\^\^?|->|[|\[\]*+↑→]`,
  sign: String.raw`[<>!]=|\.\.|.`,
};

export function tokens(hil) {
  const token = new RegExp(Object.entries(KINDS).map(([kind, form]) => `(?<${kind}>${form})`).join("|"), "gsu");
  return [...hil.matchAll(token)].map((found) => ({
    kind: Object.keys(KINDS).find((kind) => found.groups[kind] !== undefined),
    text: found[0],
    at: found.index,
  }));
}

export function parametersIn(hil) {
  const names = tokens(hil).filter((token) => token.kind === "parameter").map((token) => token.text.slice(1));
  return [...new Set(names)];
}

/** The token at the offset `faultAt` is marked, or a space after the end. */
export function highlighted(hil, faultAt = null) {
  const spans = tokens(hil).map(({ kind, text, at }) => {
    const isFault = faultAt !== null && at <= faultAt && faultAt < at + text.length;
    return h(`span.hil-${kind}${isFault ? ".fault" : ""}`, text);
  });
  return [spans, faultAt !== null && faultAt >= hil.length && h("span.fault", " ")];
}
