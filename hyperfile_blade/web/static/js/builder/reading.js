// From HIL back to the builder's model. Text that the menus cannot express becomes the start set.

import { splitClauses } from "./clauses.js";
import { tokens } from "./tokens.js";
import { queryText } from "./writing.js";

const COMPARISONS = ["!=", "<", "<=", ">", ">="];

const significant = (hil) => tokens(hil).filter((token) => token.kind !== "space");

const opensSetFilter = ({ join }) => join === "keep" || join === "drop";

// In a set filter "and" may be left out.
const spelling = (text) => significant(text).map((token) => token.text).filter((word) => word !== "and").join(" ");

export function readQuery(hil) {
  const path = readPath(hil);
  if (path) return { start: path, steps: [], combinations: [], clauses: {} };
  const { search, definitions, clauses } = splitClauses(hil);
  return { ...readSearch(search), definitions, clauses };
}

function readPath(hil) {
  try {
    const reader = new Reader(significant(hil));
    const to = reader.start().value;
    for (const word of ["select", "path", "("]) reader.take(word);
    const { value } = reader.start();
    for (const word of ["[", "|", "^"]) reader.take(word);
    const way = reader.take("back", "both") || "";
    const start = { kind: "path", value, to, way, key: reader.take("?") ? "" : valueIn(reader.next()) };
    return spelling(queryText({ start })) === spelling(hil) && start;
  } catch {
    return null;
  }
}

function readSearch(hil) {
  try {
    const query = new Reader(significant(hil)).query();
    // The reader is lax. Only a model that writes the same tokens again is known to be right.
    if (spelling(queryText(query)) === spelling(hil)) return query;
  } catch {
    // The server reports what is wrong, if anything is.
  }
  return { start: { kind: "text", value: hil }, steps: [], combinations: [] };
}

function valueIn({ kind, text }) {
  return kind === "string" || kind === "object" ? JSON.parse(text.replace(/^@/, "")) : text;
}

class Reader {
  constructor(list) {
    this.list = list;
    this.place = 0;
  }

  get ahead() {
    return this.list[this.place]?.text;
  }

  next() {
    if (this.place >= this.list.length) throw new SyntaxError("the query ends early");
    return this.list[this.place++];
  }

  take(...texts) {
    return texts.includes(this.ahead) && this.next().text;
  }

  query() {
    const query = { start: this.start(), steps: this.steps(true), combinations: [] };
    for (let operator; (operator = this.take("union", "intersect", "minus")); ) {
      query.combinations.push({ operator, set: this.next().text.slice(1) });
    }
    return query;
  }

  start() {
    if (this.take("Root")) return { kind: "root", value: "" };
    const isListed = this.take("{");
    if (isListed && this.take("}")) return { kind: "object", value: "" };
    const token = this.next();
    this.take("}");
    if (token.kind === "parameter") return { kind: isListed ? "given" : "set", value: token.text.slice(1) };
    return { kind: isListed ? "object" : "members", value: valueIn(token) };
  }

  steps(isOutermost) {
    const steps = [];
    for (;;) {
      if (this.take("[")) steps.push(this.repeat());
      else if (["and", "or"].includes(this.ahead)) steps.push(this.joined(this.next().text, steps));
      else if (this.ahead === "(" && steps.some(opensSetFilter)) steps.push(this.joined("and", steps));
      else if (isOutermost && !steps.length && this.ahead === "(") steps.push(this.test("pick"));
      else if (!this.take("|")) return steps;
      else if (this.ahead.startsWith("^")) steps.push(this.follow());
      else steps.push(this.test(this.take("not") ? "drop" : "keep"));
    }
  }

  joined(join, steps) {
    if (steps.at(-1).kind !== "test") throw new SyntaxError(`“${join}” follows a test`);
    return this.test(join);
  }

  repeat() {
    const steps = this.steps(false);
    this.take("]");
    let count = "";
    while (/^(\d+|\.\.|[*+])$/.test(this.ahead)) count += this.next().text;
    return { kind: "repeat", steps, count };
  }

  follow() {
    const keep = this.next().text === "^^";
    const isBack = this.take("back");
    const token = this.next();
    const way = token.kind === "name" ? "variable" : isBack ? "back" : "forward";
    return { kind: "follow", keep, way, value: token.text === "?" ? "" : valueIn(token) };
  }

  test(join) {
    this.take("(");
    const type = this.next().text.replace(/^\?$/, "");
    const [key, data] = [0, 1].map(() => this.take(",") && this.pattern());
    this.take(")");
    return { kind: "test", join, type, key, data };
  }

  pattern() {
    if (this.take("?")) return { operator: "any", value: "" };
    if (this.take("->")) return { operator: "retrieve", value: this.next().text };
    const operator = this.take("matches", ...COMPARISONS);
    if (operator) return { operator, value: valueIn(this.next()) };
    const token = this.ahead === ".." ? { text: "" } : this.next();
    if (token.kind === "bind") return { operator: "bind", value: token.text.slice(1) };
    if (token.kind === "name") return { operator: "in", value: token.text };
    if (token.kind === "regex" && token.text.endsWith("i")) {
      return { operator: "contains", value: token.text.slice(1, -2).replace(/\\(.)/gs, "$1") };
    }
    if (token.kind === "regex") return { operator: "regex", value: token.text.slice(1, -1) };
    if (!this.take("..")) return { operator: "is", value: valueIn(token) };
    const high = [",", ")"].includes(this.ahead) ? "" : valueIn(this.next());
    return { operator: "between", value: valueIn(token), high };
  }
}
