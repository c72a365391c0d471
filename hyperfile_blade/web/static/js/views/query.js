import { database, post, refreshDatabase } from "../api.js";
import { Builder } from "../builder/builder.js";
import { editor } from "../builder/editor.js";
import { shelfList, shelve, shelved } from "../builder/shelf.js";
import { parametersIn } from "../builder/tokens.js";
import { objectSet, queryText } from "../builder/writing.js";
import { button, fill, h, select, toast } from "../dom.js";
import { nameOf, queryIn, queryParameters } from "../format.js";
import { card, failure, refill } from "../parts.js";
import { remember, setTitle } from "../router.js";
import { current } from "../storage.js";
import { facetsCard } from "./facets.js";
import { resultCard } from "./result.js";

const PAUSE_MS = 300;
const ENGINES = [["auto", "Any engine"], ["sql", "SQL engine"], ["memory", "Memory engine"]];

export async function queryView(parameters) {
  setTitle("Query");
  await refreshDatabase();
  const query = parameters.q === undefined ? current.get("query") : queryIn(parameters);
  return new Workbench(query ?? { hil: "Root", params: {} }, parameters).element;
}

class Workbench {
  constructor({ hil, params }, { engine = "auto", offset = 0 }) {
    Object.assign(this, { hil, given: params, engine, turn: 0 });
    this.builder = new Builder(() => this.setNames(), (text) => {
      this.editor.write(text);
      this.edited(text);
    });
    this.editor = editor((text) => {
      this.builder.read(text);
      this.edited(text);
    });
    this.problem = h("div", { id: "problem" });
    this.fields = h("div.parameters");
    this.result = h("div.result", { "aria-live": "polite" });
    this.facets = h("div.facet-place");
    this.shelf = h("div");
    this.element = this.layout();
    this.show(hil);
    this.drawShelf();
    this.run({ offset });
  }

  layout() {
    const submit = () => this.run({ write: database.write });
    const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit();
    const reset = () => {
      this.show("Root");
      this.run();
    };
    const engines = select("Engine", ENGINES, this.engine, (engine) => {
      this.engine = engine;
      this.run();
    });
    const run = Object.assign(button("Run", submit, ".primary"), { title: "Ctrl+Enter" });
    return h("div.page.wide.workbench", { onkeydown },
      h("h1.unseen", "Query"),
      h("div.stack.side",
        card(["Steps", button("Start over", reset, ".quiet")], this.builder.element),
        this.facets,
        card("Shelf", this.shelf)),
      h("div.stack.answer",
        card([["HIL ", h("span.faint", "is written as you choose, and can be edited")], engines, run],
          this.editor.element, this.fields, this.problem),
        this.result));
  }

  show(hil) {
    this.hil = hil;
    this.editor.write(hil);
    this.builder.read(hil);
    this.drawFields();
  }

  edited(hil) {
    this.hil = hil;
    this.drawFields();
    this.runSoon();
  }

  /** A set that came with the address is used even if this shelf has another of its name. */
  values() {
    const sets = shelved().map(({ name, hil, params }) => [name, { hil, params }]);
    return new Map([...sets, ...Object.entries(this.given)]);
  }

  setNames() {
    return [...this.values()].filter(([, value]) => value?.hil).map(([name]) => name);
  }

  query() {
    const values = this.values();
    const used = parametersIn(this.hil).filter((name) => values.has(name));
    return { hil: this.hil, params: Object.fromEntries(used.map((name) => [name, values.get(name)])) };
  }

  drawFields() {
    const values = this.values();
    const field = (name) => {
      const oninput = (event) => {
        this.given[name] = event.target.value;
        this.runSoon();
      };
      return h("label.row", h("code.hil-parameter", `:${name}`), h("input", { type: "text", value: values.get(name), oninput }));
    };
    fill(this.fields, parametersIn(this.hil).filter((name) => typeof values.get(name) !== "object").map(field));
  }

  drawShelf() {
    fill(this.shelf, shelfList(() => this.drawShelf()));
    this.builder.draw();
  }

  runSoon() {
    this.turn++;
    this.result.ariaBusy = "true";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.element.isConnected && this.run(), PAUSE_MS);
  }

  /** Only a press of Run may write, so that neither typing nor a link changes the database. */
  async run({ offset = 0, write = false } = {}) {
    clearTimeout(this.timer);
    const turn = ++this.turn;
    const query = this.query();
    remember({ ...queryParameters(query), offset: offset || null, engine: this.engine === "auto" ? null : this.engine });
    this.result.ariaBusy = "true";
    // One query at a time: those that were overtaken while they waited are never sent.
    await this.pending;
    if (turn !== this.turn) return;
    const request = post("query", { ...query, engine: this.engine, offset, limit: 25, write });
    this.pending = request.catch(() => {});
    const { answer, error } = await request.then((answer) => ({ answer }), (error) => ({ error }));
    if (turn !== this.turn) return;
    this.result.ariaBusy = "false";
    this.result.classList.toggle("stale", Boolean(error));
    this.result.inert = this.facets.inert = Boolean(error);
    this.editor.mark(error);
    const place = error?.line ? `Line ${error.line}, column ${error.column}: ` : "";
    fill(this.problem, error && failure({ message: place + error.message }));
    if (answer?.stored) this.showStored(answer.stored);
    else if (answer) this.showAnswer(query, answer);
  }

  showStored(object) {
    toast(`The result was stored as ${nameOf(object)}.`);
    const { hil, params } = objectSet(object);
    Object.assign(this.given, params);
    this.show(hil.slice(1, -1));
    this.run();
  }

  showAnswer(query, answer) {
    current.set("query", query);
    const keep = () => {
      const name = shelve(query, answer.count, [...this.values().keys()]);
      toast(`It is on the shelf as ${name}.`);
      this.drawShelf();
    };
    const { builder } = this;
    refill(this.result, resultCard(query, answer, { builder, keep, turnTo: (offset) => this.run({ offset }) }));
    this.showFacets(query, answer);
  }

  /** Turning a page or sorting leaves the facets as they are. */
  async showFacets({ params }, answer) {
    const { clauses, start } = this.builder.query;
    const hil = queryText({ ...this.builder.query, clauses: { each: clauses.each, where: clauses.where } });
    const asked = JSON.stringify([hil, params]);
    if (asked === this.faceted) return;
    this.faceted = asked;
    const applies = start.kind !== "path" && (answer.is_set || answer.shape === "table");
    const content = applies && await post("facets", { hil, params }).then(
      (found) => facetsCard(found, this.builder),
      (error) => card("Narrow down", h("p.note", `The values could not be counted: ${error.message}.`)));
    if (asked === this.faceted) refill(this.facets, content);
  }
}
