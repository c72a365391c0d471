// A page's text, built from the server's tree. Only the elements and attributes named here are made.

import { address, getText } from "../api.js";
import { quoted } from "../builder/writing.js";
import { fill, h, icon } from "../dom.js";
import { removeButton } from "../editing.js";
import { queryAddress } from "../format.js";
import { card, later } from "../parts.js";

const TAGS = new Set(`p div span h2 h3 h4 h5 h6 pre blockquote ul ol li dl dt dd table thead tbody tfoot tr th td
  caption hr br code em strong sub sup del ins mark kbd figure figcaption`.split(/\s+/));
const FEWEST_IN_CONTENTS = 5;
const LONGEST_SHOWN = 2_000_000;

const slug = (text) => text.trim().toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");

export function readingCard(object, { form, content, surroundings, is_cut: isCut, handle }, parameters) {
  // Stored ids never become ids here, where they could stand in for the browser's own.
  const places = new Map();

  function link({ name, url, fragment, keyword }, children) {
    if (keyword) return h("a.tag", { href: queryAddress({ hil: `Root | (Keyword, ${quoted(keyword)}, ?)` }) }, children);
    if (/^(https?:\/\/|mailto:)/i.test(url ?? "")) return h("a", { href: url, rel: "noreferrer noopener", target: "_blank" }, children);
    if (name === undefined && fragment === undefined) return h("span.dead", { title: "This leads to nothing in the database" }, children);
    if (name !== undefined && name !== object.name) return h("a", { href: address("/object", { name, at: fragment || null }) }, children);
    return jump(fragment, children);
  }

  function jump(at, children) {
    const href = address("/object", { ...parameters, at: at || null });
    const onclick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      history.pushState(null, "", href);
      reveal(at);
    };
    return h("a", { href, onclick }, children);
  }

  function reveal(at = "") {
    const target = places.get(at) ?? places.get(slug(at)) ?? prose;
    target.tabIndex = -1;
    target.focus({ preventScroll: true });
    target.scrollIntoView();
  }

  function made(tag, attributes, children) {
    if (tag === "a") return children.length ? link(attributes, children) : h("span");
    if (tag === "picture") return h("span.picture", "[", children, "]");
    if (tag === "lines") return h("p.kept-lines", children);
    const { colspan, rowspan, start } = attributes;
    const element = h(TAGS.has(tag) ? tag : "span", { colspan, rowspan, start }, children);
    return tag === "table" ? h("div.scroller", element) : element;
  }

  function built(node) {
    if (typeof node === "string") return node;
    const [tag, attributes, ...children] = node;
    const element = made(tag, attributes, children.map(built));
    if (attributes.place && !places.has(attributes.place)) places.set(attributes.place, element);
    return element;
  }

  const prose = h("article.prose", content.map(built));
  const headings = [...prose.querySelectorAll("h2, h3, h4")].filter((heading) => slug(heading.textContent)).map((heading, place) => {
    const own = slug(heading.textContent);
    const at = places.has(own) && !places.get(own).contains(heading) ? `${own}-${place}` : own;
    places.set(at, heading);
    return h(heading.tagName === "H4" ? "li.deeper" : "li", jump(at, heading.textContent));
  });
  // It can be scrolled to only once the router has put it on the page.
  const arrival = new ResizeObserver(() => {
    if (!prose.isConnected) return;
    arrival.disconnect();
    reveal(parameters.at);
  });
  if (parameters.at) arrival.observe(prose);

  const whole = { id: object.id, handle };
  const stored = () => later(getText("content", whole).then((text) => h("div.long-text", text.slice(0, LONGEST_SHOWN))));
  const element = card(
    ["Text",
      h("a.button", { href: address("/api/content", whole), download: true }, icon("download"), "Download"),
      removeButton(object, handle, () => "(Text, body, …)")],
    headings.length >= FEWEST_IN_CONTENTS && folded("Contents", () => h("ul.contents", headings)),
    prose,
    isCut && h("p.note", "This is only the start. Download the text for the rest of it."),
    surroundings.length > 0 && folded("Navigation and other parts of the page", () => h("div.prose", surroundings.map(built))),
    folded(form === "markdown" ? "The Markdown as stored" : "The text as stored", stored));
  element.classList.add("reading");
  return element;
}

/** The content is made when it is first asked for. */
function folded(title, make) {
  const inside = h("div");
  return h("details", { ontoggle: () => inside.hasChildNodes() || fill(inside, make()) }, h("summary", title), inside);
}
