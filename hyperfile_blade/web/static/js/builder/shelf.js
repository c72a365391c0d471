// The shelf of sets. It keeps each set's query in the web browser, so it needs no right to write.

import { h, iconButton } from "../dom.js";
import { counted, queryAddress } from "../format.js";
import { lasting } from "../storage.js";
import { highlighted } from "./tokens.js";

export const shelved = () => lasting.get("shelf") ?? [];

/** `taken` are the names that already mean something. */
export function shelve({ hil, params }, count, taken) {
  const name = `Set${Math.max(0, ...taken.map((each) => Number(each.match(/^Set(\d{1,9})$/)?.[1] ?? 0))) + 1}`;
  lasting.set("shelf", [...shelved(), { name, hil, params, count }]);
  return name;
}

export function shelfList(onchange) {
  const sets = shelved();
  if (!sets.length) return h("p.note", "Keep a result here, and it can start another query or be combined with one.");
  const remove = (name) => () => {
    lasting.set("shelf", shelved().filter((set) => set.name !== name));
    onchange();
  };
  return h("ul.shelf", sets.map(({ name, hil, params, count }) =>
    h("li",
      h("div.row",
        h("strong", name),
        h("span.faint.grow", counted(count, "object")),
        h("a.button", { href: queryAddress({ hil: `:${name}`, params: { [name]: { hil, params } } }) }, `Start from ${name}`),
        iconButton("close", `Remove ${name}`, remove(name))),
      h("a.source", { href: queryAddress({ hil, params }), title: "Open its query" }, h("code", highlighted(hil))))));
}
