// A text field with suggestions. `suggest(text)` gives a promise of {text, note} items.

import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { nameOf } from "./format.js";

const PAUSE_MS = 120;
let made = 0;

export function combobox({ label, value = "", placeholder, suggest, oninput, onpick }) {
  const id = `offers-${++made}`;
  const list = h("ul.offers", { id, role: "listbox", "aria-label": "Suggestions", hidden: true, tabindex: -1 });
  const input = h("input", {
    type: "text",
    role: "combobox",
    "aria-label": label,
    "aria-controls": id,
    "aria-expanded": "false",
    "aria-autocomplete": "list",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    placeholder,
    value,
    onfocus: ask,
    onclick: () => list.hidden && ask(),
    onblur: close,
    onkeydown: steer,
    oninput() {
      oninput?.(input.value);
      activate(-1);
      clearTimeout(timer);
      timer = setTimeout(ask, PAUSE_MS);
    },
  });
  let items = [];
  let active = -1;
  let turn = 0;
  let timer;

  async function ask() {
    const mine = ++turn;
    // Suggestions are a convenience: without them the field still works.
    const found = await suggest(input.value).catch(() => []);
    if (mine === turn && document.activeElement === input) offer(found);
  }

  function offer(found) {
    items = found;
    const option = (item, index) =>
      h("li", { id: `${id}-${index}`, role: "option", onclick: () => pick(item) },
        h("span", item.text), item.note && h("span.faint", item.note));
    fill(list, items.map(option)).hidden = !items.length;
    input.ariaExpanded = String(!list.hidden);
    activate(-1);
  }

  function close() {
    turn++;
    clearTimeout(timer);
    offer([]);
  }

  function activate(index) {
    active = index;
    [...list.children].forEach((option, place) => (option.ariaSelected = String(place === index)));
    input.setAttribute("aria-activedescendant", list.children[index]?.id ?? "");
    list.children[index]?.scrollIntoView({ block: "nearest" });
  }

  function pick(item) {
    input.value = item.text;
    close();
    oninput?.(item.text);
    onpick?.(item);
  }

  function steer(event) {
    if (event.key === "ArrowDown" && list.hidden) ask();
    else if (event.key === "ArrowDown") activate((active + 1) % items.length);
    else if (event.key === "ArrowUp") activate((active < 1 ? items.length : active) - 1);
    else if (event.key === "Enter" && active >= 0) pick(items[active]);
    else if (event.key === "Escape" && !list.hidden) close();
    else return event.key === "Enter" ? close() : undefined;
    event.preventDefault();
  }

  // A press on the list must not take the focus, or the list would close before the click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  return Object.assign(h("span.combobox", input, list), { input });
}

export async function suggestObjects(text) {
  const { items } = await get("search", { text, names_only: true, limit: 10 });
  const named = items.map((hit) => hit.object).filter((object) => object.name !== null);
  return named.map((object) => ({ text: object.name, note: object.title, object }));
}

/** Keys of a type, or with `key` the values under it. */
export async function suggestStored(type, key, text) {
  const { items } = await get("suggestions", { type, key, text });
  return items.map((value) => ({ text: value.text ?? nameOf(value.object) }));
}
