// The menus that write a query. They change the model in place, and report its text.

import { combobox, suggestObjects } from "../combobox.js";
import { button, fill, h, icon, iconButton, select } from "../dom.js";
import { answerAdders, answerSteps, pathControls } from "./answer-steps.js";
import { variablesIn } from "./patterns.js";
import { readQuery } from "./reading.js";
import { adders, stepList } from "./steps.js";
import { queryText } from "./writing.js";

const COMBINATIONS = [["union", "Add the set"], ["intersect", "Keep only those in"], ["minus", "Take away the set"]];

export class Builder {
  /** `setNames` gives the sets that a query may use. */
  constructor(setNames, onchange) {
    Object.assign(this, { setNames, onchange, element: h("div.builder"), drawn: new Map() });
  }

  read(hil) {
    this.query = readQuery(hil);
    this.draw();
  }

  variables() {
    return variablesIn(this.query.steps);
  }

  changed() {
    this.onchange(queryText(this.query));
  }

  setter(part, name) {
    return (value) => {
      part[name] = value;
      this.redraw();
    };
  }

  register(part, element) {
    this.drawn.set(part, element);
    return element;
  }

  /** The keyboard goes to `focused`, or else stays on the control that had it. */
  redraw(focused) {
    const active = document.activeElement;
    const owner = active.closest(".step");
    const part = focused ?? [...this.drawn].find(([, element]) => element === owner)?.[0];
    this.draw();
    const controls = [...(this.drawn.get(part)?.querySelectorAll("select, input") ?? [])];
    const same = !focused && controls.find((control) => control.ariaLabel === active.ariaLabel);
    (same || controls[0])?.focus();
    this.changed();
  }

  draw() {
    const { start, steps, combinations } = this.query;
    const isPath = start.kind === "path";
    this.drawn.clear();
    const first = this.register(start,
      h("div.step.start", h("div.step-body", this.startControls(start), isPath && pathControls(start, this))));
    if (isPath) return void fill(this.element, first);
    fill(this.element,
      this.query.definitions && h("pre.command", this.query.definitions),
      first,
      stepList(steps, this, true),
      combinations.map((combination) => this.combinationStep(combination)),
      h("div.row.adders", adders(steps, this, true), this.setNames().length > 0 && this.combinationAdder()),
      answerSteps(this),
      h("div.row.adders", answerAdders(this)));
  }

  startControls(start) {
    const names = new Set([...this.setNames(), ...(start.kind === "set" ? [start.value] : [])]);
    const options = [
      ["root", "all objects"],
      ["object", "one object"],
      ["members", "what an object points to"],
      ["path", "one object, by a path to another"],
      ...[...names].map((name) => [`:${name}`, `the set ${name}`]),
      start.kind === "given" && ["given", `the object :${start.value}`],
      start.kind === "text" && ["text", "the HIL that you wrote"],
    ].filter(Boolean);
    const isNamed = (kind) => ["object", "members", "path"].includes(kind);
    const choose = (choice) => {
      const value = isNamed(start.kind) && isNamed(choice) ? start.value : "";
      Object.assign(start, choice.startsWith(":") ? { kind: "set", value: choice.slice(1) } : { kind: choice, value });
      if (choice === "path") Object.assign(start, { to: "", key: "", way: "" });
      this.redraw();
    };
    const oninput = (text) => {
      start.value = text;
      this.changed();
    };
    return h("div.pattern",
      h("strong", "Start from"),
      select("Start from", options, start.kind === "set" ? `:${start.value}` : start.kind, choose),
      isNamed(start.kind) &&
        combobox({ label: "Start object", value: start.value, placeholder: "its name", suggest: suggestObjects, oninput }));
  }

  combinationStep(combination) {
    const { combinations, start } = this.query;
    const sets = [...new Set([...this.setNames(), combination.set])].map((name) => [name, name]);
    const remove = () => {
      combinations.splice(combinations.indexOf(combination), 1);
      this.redraw(start);
    };
    return this.register(combination, h("div.step.combine",
      h("div.step-body", h("div.row",
        select("Combination", COMBINATIONS, combination.operator, this.setter(combination, "operator")),
        select("Set", sets, combination.set, this.setter(combination, "set")))),
      h("div.step-tools", iconButton("close", "Remove this step", remove))));
  }

  combinationAdder() {
    return button([icon("plus"), "Combine"], () => {
      const combination = { operator: "intersect", set: this.setNames().at(-1) };
      this.query.combinations.push(combination);
      this.redraw(combination);
    }, ".add");
  }
}
