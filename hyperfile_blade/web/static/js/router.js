// The address holds all of a view's state. A view is an async function from it to an element.

import { address } from "./api.js";
import { fill, h } from "./dom.js";
import { failure } from "./parts.js";

const main = document.getElementById("view");
let views = {};
let latest = 0;

export const parameters = () => Object.fromEntries(new URLSearchParams(location.search));

export function go(url) {
  history.pushState(null, "", url);
  return show({ isNew: true });
}

/** Records a change that the view has already drawn. */
export function remember(changes) {
  history.replaceState(history.state, "", address(location.pathname, { ...parameters(), ...changes }));
}

export function setTitle(title) {
  document.title = title ? `${title} · HyperFile` : "HyperFile";
}

export async function show({ isNew = false } = {}) {
  const turn = ++latest;
  const view = views[location.pathname] ?? missing;
  for (const link of document.querySelectorAll("[data-views]")) {
    const isCurrent = link.dataset.views.split(" ").includes(location.pathname);
    link.setAttribute("aria-current", isCurrent ? "page" : "false");
  }
  main.setAttribute("aria-busy", "true");
  const content = await view(parameters()).catch(failed);
  if (turn !== latest) return;
  fill(main, content).removeAttribute("aria-busy");
  if (isNew) {
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
}

async function missing() {
  throw new Error("There is no view at this address.");
}

function failed(error) {
  setTitle("Cannot be shown");
  const back = h("p", h("a", { href: "/search" }, "Browse the objects"));
  return h("div.page.narrow", h("h1", "This cannot be shown"), failure(error), back);
}

function follow(event) {
  const link = event.target.closest("a[href]");
  const isPlain = !(event.button || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey);
  if (!link || !isPlain || event.defaultPrevented) return;
  const url = new URL(link.getAttribute("href"), location.href);
  if (url.origin !== location.origin || !(url.pathname in views)) return;
  event.preventDefault();
  if (url.hash) main.focus();
  else go(url);
}

export function start(byPath) {
  views = byPath;
  document.addEventListener("click", follow);
  addEventListener("popstate", () => show());
  return show();
}
