// The keywords and values of a result, with counts. Choosing one adds a filter to the builder.

import { countedBy, keyText } from "../builder/clauses.js";
import { queryText, stepText } from "../builder/writing.js";
import { button, h } from "../dom.js";
import { counted, number } from "../format.js";
import { card } from "../parts.js";

const OPEN_AT_FIRST = 3;
const ANY = { operator: "any", value: "" };

function filterFor({ type, key }, text) {
  const is = (value) => ({ operator: "is", value });
  return { kind: "test", join: "keep", type, key: is(key ?? text), data: key === null ? { ...ANY } : is(text) };
}

/** Steps come before combinations, so a filter on their outcome needs it as its start. */
function append(query, step) {
  if (query.combinations.length) {
    const value = queryText({ ...query, definitions: "", clauses: {} });
    Object.assign(query, { start: { kind: "text", value }, steps: [], combinations: [] });
  }
  query.steps.push(step);
}

export function facetsCard({ items, count, counted: sampled }, builder) {
  const change = (edit) => () => {
    edit(builder.query);
    builder.draw();
    builder.changed();
  };
  // Only the filters at the end speak of the result. Those before a link speak of other objects.
  const placeOf = (filter) => {
    const { steps, combinations } = builder.query;
    const place = steps.findLastIndex((step) => stepText(step) === stepText(filter));
    const isLast = steps.slice(place + 1).every((step) => step.join === "keep" || step.join === "drop");
    return isLast && !combinations.length ? place : -1;
  };

  function choice(facet, [{ text }, objects]) {
    const filter = filterFor(facet, text);
    const onclick = change((query) => (placeOf(filter) < 0 ? append(query, filter) : query.steps.splice(placeOf(filter), 1)));
    const attributes = { type: "button", title: text, "aria-label": `${facet.key ?? "Keyword"}: ${text}`, "aria-description": counted(objects, "object") };
    return h("button.choice", { ...attributes, "aria-pressed": String(placeOf(filter) >= 0), onclick },
      h("span", text), h("span.faint", number(objects)));
  }

  function section(facet, place) {
    const chart = change((query) => {
      const keywords = { ...filterFor(facet, ""), key: { operator: "retrieve", value: "keyword" } };
      if (facet.key === null && placeOf(keywords) < 0) append(query, keywords);
      query.clauses = countedBy(facet.key === null ? "keyword" : keyText(facet.key), query.clauses);
    });
    const name = facet.key ?? "Keywords";
    const rest = facet.size - facet.counts.length;
    return h("details.facet", { open: place < OPEN_AT_FIRST || isChosen(facet) },
      h("summary", name, " ", h("span.count", counted(facet.size, "value"))),
      h("div.row",
        facet.counts.map((each) => choice(facet, each)),
        rest > 0 && h("span.faint", `and ${number(rest)} more`),
        Object.assign(button("Chart", chart, ".quiet"), { ariaLabel: `Chart ${name}` })));
  }

  const isChosen = (facet) => facet.counts.some(([{ text }]) => placeOf(filterFor(facet, text)) >= 0);
  // A key that has another value for each object, such as a title, narrows nothing.
  const useful = items.filter((facet) => facet.key === null || facet.counts[0][1] > 1 || facet.size <= 5);
  return useful.length > 0 && card("Narrow down",
    sampled < count && h("p.note", `Counted among ${number(sampled)} of the ${counted(count, "object")}.`),
    useful.map(section));
}
