import { address, database, refreshDatabase } from "./api.js";
import { combobox, suggestObjects } from "./combobox.js";
import { button, fill, h, icon, iconButton } from "./dom.js";
import { createObject } from "./editing.js";
import { objectAddress } from "./format.js";
import { failure } from "./parts.js";
import { go, start } from "./router.js";
import { lasting } from "./storage.js";
import { homeView } from "./views/home.js";
import { mapView } from "./views/map.js";
import { objectView } from "./views/object.js";
import { queryView } from "./views/query.js";
import { searchView } from "./views/search.js";
import { sitesView } from "./views/sites.js";
import { subgraphView, subgraphsView } from "./views/subgraphs.js";

function installSearch() {
  const open = (url) => {
    field.input.value = "";
    go(url);
  };
  const field = combobox({
    label: "Search",
    placeholder: "Search names and text",
    suggest: async (text) => (text.trim() ? suggestObjects(text) : []),
    onpick: (item) => open(objectAddress(item.object)),
  });
  fill(document.getElementById("search"), field, h("kbd", "/")).addEventListener("submit", (event) => {
    event.preventDefault();
    open(address("/search", { text: field.input.value }));
  });
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target.matches("input, textarea, select");
    if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    field.input.focus();
  });
}

/** Choosing the system's own theme goes back to following the system. */
function switchTheme() {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const wanted = (dataset.theme || system) === "dark" ? "light" : "dark";
  dataset.theme = wanted === system ? "" : wanted;
  lasting.set("theme", dataset.theme);
}

function installTools() {
  document.documentElement.dataset.theme = lasting.get("theme") ?? "";
  fill(
    document.getElementById("tools"),
    database.write
      ? button([icon("plus"), "New object"], createObject)
      : h("span.badge", { title: "Start the server with --write to make changes" }, "read-only"),
    iconButton("theme", "Switch between light and dark", switchTheme),
  );
}

try {
  await refreshDatabase();
  installSearch();
  installTools();
  start({
    "/": homeView,
    "/search": searchView,
    "/object": objectView,
    "/query": queryView,
    // The drawing library is large, and no other view needs it.
    "/graph": async (parameters) => (await import("./graph/view.js")).graphView(parameters),
    "/map": mapView,
    "/subgraphs": subgraphsView,
    "/subgraph": subgraphView,
    "/sites": sitesView,
  });
} catch (error) {
  fill(document.getElementById("view"), h("div.page.narrow", failure(error)));
}
