import { refreshDatabase } from "../api.js";
import { h } from "../dom.js";
import { command, empty } from "../parts.js";
import { setTitle } from "../router.js";

export async function sitesView() {
  setTitle("Virtual sites");
  const { realms, write } = await refreshDatabase();
  const line = (realm) => h("li", h("a", { href: `/sites/${encodeURIComponent(realm)}/index.html` }, realm));
  const limit = "This server is read-only, so it shows only what “hyperfile rules materialise” has derived.";
  return h("div.page.narrow",
    h("h1", "Virtual sites"),
    h("p.lead", "Each realm of rules is a site, with a page for every vertex."),
    h("section.card", realms.length
      ? [h("ul.lines", realms.map(line)), !write && h("p.note", limit)]
      : empty("No rules are loaded", "Load a rule file, and its realm appears here:", command("hyperfile rules load FILE"))));
}
