// Pieces that several views share.

import { fill, h, iconButton } from "./dom.js";
import { bytes, nameOf, number, objectAddress, sentence } from "./format.js";

export function failure(error) {
  return h("p.failure", { role: "alert" }, sentence(error.message));
}

export function card(title, ...content) {
  const [heading, ...tools] = [title].flat();
  return h("section.card", h("header", h("h2", heading), tools), content);
}

export const badge = (text) => h("span.badge", text);

export function empty(title, ...advice) {
  return h("div.empty", h("strong", title), advice.map((line) => (line.nodeType ? line : h("p", line))));
}

export const command = (text) => h("pre.command", text);

/** Values of a summarised table have negative ids, and no page. */
export function objectLink(object) {
  if (object.id < 0) return h("span", nameOf(object));
  return h("a", { href: objectAddress(object), title: object.title }, nameOf(object));
}

export function objectLine(object) {
  const hasTitle = object.title && object.title !== object.name;
  return h("span.object-line", objectLink(object), hasTitle && h("span.faint", object.title));
}

export function valueOf(value) {
  if (value.kind === "pointer") return objectLink(value.object);
  if (value.kind === "blob") return h("span.faint", `Blob of ${bytes(value.size)}`);
  if (/^https?:\/\/\S+$/.test(value.text) && !value.is_cut) {
    return h("a", { href: value.text, rel: "noreferrer noopener", target: "_blank" }, value.text);
  }
  return h(`span.${value.kind}`, value.text, value.is_cut && "…");
}

export function pager(page, total, turnTo) {
  if (!page.offset && !page.more) return null;
  const last = page.offset + page.items.length;
  const previous = iconButton("left", "Previous page", () => turnTo(Math.max(0, page.offset - page.limit)));
  const next = iconButton("right", "Next page", () => turnTo(last));
  previous.disabled = !page.offset;
  next.disabled = !page.more;
  const range = page.items.length ? `${number(page.offset + 1)}–${number(last)}` : "Past the end";
  const known = total ?? (page.more || !page.items.length ? null : last);
  return h("div.pager", h("span", range, known !== null && ` of ${number(known)}`), previous, next);
}

/** Replaces an element's content, and keeps the keyboard on the control with the same label. */
export function refill(element, ...content) {
  const label = element.contains(document.activeElement) && document.activeElement.ariaLabel;
  fill(element, content);
  if (!label) return;
  const controls = [...element.querySelectorAll("[aria-label]:enabled")];
  (controls.find((control) => control.ariaLabel === label) ?? controls.at(-1))?.focus();
}

/** A list that turns its own pages. `onturn` hears the new offset, or null for the first page. */
export async function paged({ load, draw, offset, total, onturn }) {
  const element = h("div.paged");
  const show = (page) => refill(element, draw(page), pager(page, total, turnTo));
  async function turnTo(wanted) {
    try {
      show(await load(wanted));
      onturn(wanted || null);
      if (element.getBoundingClientRect().top < 0) element.scrollIntoView();
    } catch (error) {
      fill(element, failure(error));
    }
  }
  show(await load(offset ?? 0));
  return element;
}

/** Shows a note until `promise` gives the content. */
export function later(promise, note = "Loading…") {
  const element = h("div", h("p.loading", note));
  promise.then((content) => fill(element, content), (error) => fill(element, failure(error)));
  return element;
}

/** `choices` are [value, content] pairs. */
export function tabs(label, choices, chosen, onchoose) {
  const buttons = choices.map(([value, content]) => {
    const choose = (event) => {
      for (const each of buttons) each.ariaPressed = String(each === event.currentTarget);
      onchoose(value);
    };
    return h("button", { type: "button", "aria-pressed": String(value === chosen), onclick: choose }, content);
  });
  return h("div.tabs", { role: "group", "aria-label": label }, buttons);
}
