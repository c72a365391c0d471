// The HIL text: a transparent text area over a coloured copy, which can also mark a fault.

import { fill, h } from "../dom.js";
import { highlighted } from "./tokens.js";

/** The server counts characters from 1, where a string counts UTF-16 units. */
function offsetOf(text, line, column) {
  const lines = text.split("\n");
  const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")];
  return before.join("\n").length;
}

export function editor(oninput) {
  const copy = h("pre", { "aria-hidden": "true" });
  const area = h("textarea", {
    "aria-label": "HIL",
    "aria-describedby": "problem",
    rows: 1,
    spellcheck: "false",
    autocapitalize: "off",
    oninput() {
      paint();
      oninput(area.value);
    },
  });

  function paint(faultAt = null) {
    fill(copy, highlighted(area.value, faultAt), "\n");
    area.ariaInvalid = String(faultAt !== null);
  }

  return {
    element: h("div.editor", copy, area),
    write(text) {
      area.value = text;
      paint();
    },
    mark: (error) => paint(error?.line ? offsetOf(area.value, error.line, error.column) : null),
  };
}
