// The menus for each kind of step, and the buttons that add one.

import { database, typeNamed } from "../api.js";
import { combobox, suggestStored } from "../combobox.js";
import { button, h, icon, iconButton, select } from "../dom.js";
import { operatorsFor, patternControls } from "./patterns.js";

const test = (join, data) => ({
  kind: "test", join, type: "String", key: { operator: "is", value: "" }, data,
});

export function stepList(steps, builder, isOutermost) {
  mendJoins(steps, isOutermost);
  const items = steps.map((step, index) => {
    const move = (by) => () => {
      steps.splice(index + by, 0, ...steps.splice(index, 1));
      builder.redraw(step);
    };
    const remove = () => {
      steps.splice(index, 1);
      builder.redraw(steps[index] ?? steps.at(-1) ?? builder.query.start);
    };
    const tools = h("div.step-tools",
      index > 0 && iconButton("up", "Move this step up", move(-1)),
      iconButton("close", "Remove this step", remove));
    const draw = { test: testControls, follow: followControls, repeat: repeatControls }[step.kind];
    const content = draw(step, builder, joinsAt(steps, index, isOutermost));
    return builder.register(step, h(`li.step.${step.kind}`, h("div.step-body", content), tools));
  });
  return h("ol.steps", items);
}

function joinsAt(steps, index, isOutermost) {
  return [
    ["keep", "Keep objects with"],
    ["drop", "Drop objects with"],
    steps[index - 1]?.kind === "test" && ["and", "…and also with"],
    steps[index - 1]?.kind === "test" && ["or", "…or else with"],
    isOutermost && index === 0 && ["pick", "Pick its triples of"],
  ].filter(Boolean);
}

/** Moving or removing a step can leave another where its join means nothing. */
function mendJoins(steps, isOutermost) {
  steps.forEach((step, index) => {
    const isAllowed = joinsAt(steps, index, isOutermost).some(([join]) => join === step.join);
    if (step.kind === "test" && !isAllowed) step.join = "keep";
  });
}

export function adders(steps, builder, isOutermost) {
  const adder = (text, title, make) => {
    const element = button([icon("plus"), text], () => {
      steps.push(make());
      builder.redraw(steps.at(-1));
    }, ".add");
    return Object.assign(element, { title });
  };
  const follow = () => {
    const bound = steps.at(-1)?.data;
    return bound?.operator === "bind"
      ? { kind: "follow", way: "variable", value: bound.value, keep: false }
      : { kind: "follow", way: "forward", value: "", keep: false };
  };
  const shown = () => test("keep", { operator: "retrieve", value: "value" });
  return [
    adder("Filter", "Keep the objects that have a certain triple", () => test("keep", { operator: "is", value: "" })),
    adder("Follow", "Go along links, forwards or backwards", follow),
    adder("Repeat", "Do some steps again and again", () => ({ kind: "repeat", steps: [], count: "2" })),
    isOutermost && adder("Show a value", "Add a column to the result", shown),
  ];
}

function testControls(step, builder, joins) {
  function chooseType(name) {
    step.type = name;
    for (const side of ["key", "data"]) {
      const { operator } = step[side];
      const fits = operatorsFor(typeNamed(name)?.[side]).some(([known]) => known === operator);
      if (!fits || operator === "is") step[side] = { operator: fits ? "is" : "any", value: "" };
    }
    builder.redraw();
  }
  const types = [["", "any type"], ...database.types.map(({ name }) => [name, name])];
  if (step.type && !typeNamed(step.type)) types.push([step.type, step.type]);
  const needsData = step.type !== "Keyword" || step.data.value;
  return [
    h("div.row",
      select("Filter", joins, step.join, builder.setter(step, "join")),
      select("Type", types, step.type, chooseType)),
    patternControls(step, "key", builder),
    needsData && patternControls(step, "data", builder),
  ];
}

function followControls(step, builder) {
  const ways = [["forward", "Follow links"], ["back", "Follow links backwards"], ["variable", "Follow the variable"]];
  const isVariable = step.way === "variable";
  function chooseWay(way) {
    if (way === "variable") step.value = builder.variables().at(-1) ?? "";
    else if (isVariable) step.value = "";
    builder.setter(step, "way")(way);
  }
  const field = combobox({
    label: isVariable ? "Variable" : "Link key",
    value: step.value,
    placeholder: isVariable ? "set by a filter" : "with any key",
    suggest: async (text) =>
      isVariable ? builder.variables().map((name) => ({ text: name })) : suggestStored("Pointer", null, text),
    oninput(text) {
      step.value = text;
      builder.changed();
    },
  });
  const onchange = (event) => builder.setter(step, "keep")(event.target.checked);
  const label = "Keep the objects it starts from";
  return [
    h("div.pattern", select("Direction", ways, step.way, chooseWay), field),
    h("label.check", h("input", { type: "checkbox", checked: step.keep, "aria-label": label, onchange }), label),
  ];
}

function repeatControls(step, builder) {
  const isRange = step.count.includes("..");
  const form = isRange ? "1..3" : /^\d+$/.test(step.count) ? "2" : step.count;
  const forms = [["2", "exactly"], ["1..3", "from"], ["+", "once or more, to the end"], ["*", "any number of times"]];
  const ends = step.count.split("..");
  const times = (index, label) => h("input.times", {
    type: "number", min: 0, max: 1000, "aria-label": label, value: ends[index],
    oninput(event) {
      ends[index] = event.target.value.replace(/\D/g, "");
      if (ends.some(Boolean)) step.count = ends.join("..");
      builder.changed();
    },
  });
  return [
    h("div.row",
      h("strong", "Repeat"),
      select("Repeat", forms, form, builder.setter(step, "count")),
      form === "2" && [times(0, "Times"), "times"],
      isRange && [times(0, "Fewest times"), "to", times(1, "Most times"), "times"]),
    stepList(step.steps, builder, false),
    h("div.row.adders", !step.steps.length && h("span.faint", "What to repeat:"), adders(step.steps, builder, false)),
  ];
}
