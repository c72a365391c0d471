// The graph of a result, a path or a neighbourhood, with the panel that explores it.

import { address, get } from "../api.js";
import { objectSet } from "../builder/writing.js";
import { combobox } from "../combobox.js";
import { button, fill, h, iconButton, select, toast } from "../dom.js";
import { counted, labelOf, nameOf, number, queryAddress, queryIn, queryParameters, shorten } from "../format.js";
import { card, empty, objectLink, refill } from "../parts.js";
import { go, parameters as addressed, remember, setTitle } from "../router.js";
import { current } from "../storage.js";
import { Model } from "./model.js";
import { linkCaption } from "./painter.js";
import { Stage } from "./stage.js";

const SIZES = [50, 300, 1000, 2000, 5000];
const EXPANDED = 50;
const MOST_LISTED = 100;
const KEYS = "Click a node to select it, double-click to expand it, and drag to pin it. Keys: N and Shift+N select, E expands, P pins, H hides, Enter opens; arrows, +, - and 0 move the view.";

function neighbours(object) {
  const { hil, params } = objectSet(object);
  return { hil: `${hil} | ^^both ?`, params };
}

export async function graphView(parameters) {
  const isAround = parameters.id !== undefined || parameters.name !== undefined;
  const centre = isAround && (await get("object", { id: parameters.id, name: parameters.name })).object;
  const last = current.get("query") ?? { hil: "Root", params: {} };
  const query = centre ? neighbours(centre) : parameters.q === undefined ? last : queryIn(parameters);
  const most = Number(parameters.most ?? (centre ? SIZES[0] : SIZES.at(-2)));
  const model = new Model(parameters.colour);
  const first = await model.add(query, most, { beside: centre ? [centre.id] : [] });
  setTitle(centre ? `Around ${labelOf(centre)}` : "Graph");
  if (!centre && location.pathname === "/graph") remember(queryParameters(query));
  return new Explorer(model, { query, centre, most, first }).element;
}

class Explorer {
  constructor(model, { query, centre, most, first }) {
    Object.assign(this, { model, first, status: h("p.graph-status", { role: "status" }), details: h("div"), legend: h("div") });
    this.stage = new Stage(model, {
      onselect: (node) => this.select(node),
      onexpand: (node) => this.expand(node),
      onpin: () => this.describe(),
    });
    const { stage } = this;
    stage.canvas.addEventListener("keydown", (event) => this.press(event));
    stage.element.append(h("div.stage-tools",
      iconButton("plus", "Zoom in", () => stage.move("scaleBy", 1.5)),
      iconButton("minus", "Zoom out", () => stage.move("scaleBy", 1 / 1.5)),
      iconButton("fit", "Show everything", () => stage.showAll())));
    const finder = combobox({
      label: "Find a node",
      placeholder: "Find a node",
      suggest: async (text) => model.nodes.filter(({ words }) => words.includes(text.toLowerCase())).slice(0, 12)
        .map((node) => ({ text: nameOf(node.object), note: node.object.title, node })),
      onpick: ({ node }) => {
        this.select(node, true);
        stage.canvas.focus();
      },
    });
    const sizes = [...new Set([...SIZES, most])].sort((a, b) => a - b).map((size) => [size, `Up to ${number(size)} nodes`]);
    const resize = (size) => go(address("/graph", { ...addressed(), most: size }));
    this.element = h("div.page.wide.explorer",
      h("h1.unseen", "Graph"),
      card([h("a.source", { href: queryAddress(query), title: "Open the query" }, h("code", shorten(query.hil, 70))), select("Size", sizes, most, resize)],
        this.status,
        model.nodes.length ? stage.element : empty("Nothing to draw", "The query has no objects.")),
      h("div.stack", finder, this.details, this.legend, h("p.note", { id: "graph-keys" }, KEYS)));
    stage.selected = centre ? model.known.get(centre.id) : undefined;
    this.changed(1);
  }

  changed(heat) {
    this.model.update();
    this.stage.arrange(heat);
    this.describe();
  }

  select(node, reveal = false) {
    this.stage.selected = node;
    if (node && reveal) this.stage.move("translateTo", node.x, node.y);
    this.stage.redraw();
    this.describe();
  }

  async load(...request) {
    try {
      return await this.model.add(...request);
    } catch (error) {
      return void toast(error.message);
    }
  }

  async expand(node) {
    const before = this.model.known.size;
    const answer = await this.load(neighbours(node.object), EXPANDED, { from: node });
    if (!answer) return;
    const added = this.model.known.size - before;
    node.leftOut = answer.left_out;
    this.isExpanded = true;
    toast(added || node.leftOut ? `Added ${counted(added, "neighbour")}${node.leftOut ? `, and ${number(node.leftOut)} remain` : ""}.` : "It has no other neighbours.");
    this.changed(added ? 0.5 : 0);
  }

  pin(node) {
    this.stage.pin(node, !node.isPinned);
    this.describe();
  }

  hide(node) {
    this.model.hidden.add(node.id);
    this.stage.selected = undefined;
    this.changed(0.1);
    this.stage.canvas.focus();
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { stage, model: { nodes } } = this;
    const node = stage.selected;
    const pan = (x, y) => () => stage.move("translateBy", (80 * x) / stage.transform.k, (80 * y) / stage.transform.k);
    const action = {
      arrowleft: pan(1, 0), arrowright: pan(-1, 0), arrowup: pan(0, 1), arrowdown: pan(0, -1),
      "+": () => stage.move("scaleBy", 1.5), "=": () => stage.move("scaleBy", 1.5), "-": () => stage.move("scaleBy", 1 / 1.5),
      0: () => stage.showAll(),
      n: () => this.select(nodes.at(event.shiftKey ? Math.max(0, nodes.indexOf(node)) - 1 : (nodes.indexOf(node) + 1) % nodes.length), true),
      escape: () => this.select(undefined),
      e: () => node && this.expand(node),
      p: () => node && this.pin(node),
      h: () => node && this.hide(node),
      enter: () => this.details.querySelector("h2 a")?.click(),
    }[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action();
  }

  describe() {
    const { model, first } = this;
    const unhide = () => {
      model.hidden.clear();
      this.changed(0.2);
    };
    const muted = model.keys.reduce((sum, [key, count]) => sum + (model.mutedKeys.has(key) ? count : 0), 0);
    fill(this.status,
      h("strong", `${counted(model.nodes.length, "node")} and ${counted(model.links.length, "link")}. `),
      first.left_out > 0 && `${number(first.left_out)} of the query’s ${counted(first.total, "object")} ${this.isExpanded ? "were left out at first" : "are left out"}. `,
      !model.answer.has_all_links && `There are more links among them than the ${number(model.answer.links.length)} that can be drawn. `,
      !model.answer.has_all_link_triples && "Some triples of links are left out. ",
      muted > 0 && `Switched off: ${counted(muted, "link")}. `,
      model.hidden.size > 0 && button(`Show ${counted(model.hidden.size, "hidden node")}`, unhide, ".quiet"));
    refill(this.details, this.stage.selected && this.nodeCard(this.stage.selected));
    refill(this.legend, this.legendCard());
  }

  nodeCard(node) {
    const action = (label, text, act) => Object.assign(button(text, act), { ariaLabel: label });
    const line = (link) => {
      const far = link.source === node ? link.target : link.source;
      const choose = Object.assign(button(far.label, () => this.select(far, true), ".quiet"), { title: nameOf(far.object) });
      return h("li", h("span", link.source === node ? "→ " : "← ", choose), h("span.faint", linkCaption(link)));
    };
    const element = card([objectLink(node.object)],
      node.object.title && h("p.note", node.object.title),
      node.value !== undefined && h("p.note", `Coloured as ${shorten(node.value, 80)}`),
      h("div.row.node-tools",
        action("Expand", node.leftOut ? `Expand (${number(node.leftOut)} more)` : "Expand", () => this.expand(node)),
        action(node.isPinned ? "Unpin" : "Pin", node.isPinned ? "Unpin" : "Pin", () => this.pin(node)),
        action("Hide", "Hide", () => this.hide(node))),
      h("ul.node-links", node.links.slice(0, MOST_LISTED).map(line)),
      node.links.length > MOST_LISTED && h("p.note", `and ${counted(node.links.length - MOST_LISTED, "more link")}`));
    return Object.assign(element, { id: "selected", ariaLive: "polite" });
  }

  legendCard() {
    const { model } = this;
    const stored = model.answer.colour_keys.map((key) => (key === null ? ["keywords", "keyword"] : [`key:${key}`, key]));
    const recolour = async (colour) => {
      model.colour = colour;
      remember({ colour });
      if (await this.load({}, 0)) this.changed(0);
    };
    const entry = ([colour, text, count]) => {
      const swatch = h("span.node-swatch");
      swatch.style.background = colour;
      return h("li", swatch, h("span.grow", { title: text }, text), count && h("span.count", number(count)));
    };
    const keyLine = ([key, count]) => {
      const onchange = () => {
        if (!model.mutedKeys.delete(key)) model.mutedKeys.add(key);
        this.changed(0.4);
      };
      const box = h("input", { type: "checkbox", checked: !model.mutedKeys.has(key), "aria-label": `Links with the key ${key}`, onchange });
      return h("li", h("label.grow", box, " ", key), h("span.count", number(count)));
    };
    return h("div.stack",
      card(["Colour by", select("Colour by", [["", "nothing"], ["folder", "folder"], ...stored], model.colour, recolour)],
        model.legend.length > 0 && h("ul.node-legend", model.legend.map(entry))),
      model.keys.length > 0 && card("Link keys", h("ul.node-legend", model.keys.slice(0, MOST_LISTED).map(keyLine))));
  }
}
