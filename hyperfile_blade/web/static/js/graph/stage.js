// The canvas: its layout by forces, its camera, and what the pointer does on it.

import { h } from "../dom.js";
import { d3 } from "./d3.js";
import { paint } from "./painter.js";

const THEME = ["ink", "faint", "card", "accent", "amber"];
const MOST_PULLING = 6000;
const isCalm = () => matchMedia("(prefers-reduced-motion: reduce)").matches;

export class Stage {
  constructor(model, { onselect, onexpand, onpin }) {
    Object.assign(this, { model, transform: d3.zoomIdentity, width: 0, height: 0, followsLayout: true });
    this.canvas = h("canvas", { tabindex: 0, role: "application", "aria-label": "Graph", "aria-describedby": "graph-keys" });
    this.inks = THEME.map((name) => {
      const ink = h("span.unseen");
      ink.style.color = `var(--${name})`;
      return ink;
    });
    this.element = h("div.stage", this.canvas, this.inks);
    this.forces = d3.forceSimulation().stop().alphaDecay(0.035).alphaMin(0.01)
      .force("apart", d3.forceManyBody().theta(1.3))
      .force("x", d3.forceX().strength(0.05))
      .force("y", d3.forceY().strength(0.07));
    this.zoom = d3.zoom().scaleExtent([0.02, 12]).extent(() => [[0, 0], [this.width, this.height]])
      .on("zoom", ({ transform, sourceEvent }) => {
        Object.assign(this, { transform, movedAt: performance.now() });
        if (sourceEvent) this.followsLayout = false;
        this.redraw();
      });
    const drag = d3.drag().container(this.canvas).clickDistance(4)
      .subject(({ x, y }) => {
        const node = this.nodeAt(x, y);
        return node && { node, x: node.left, y: node.top, from: [node.left, node.top] };
      })
      .on("drag", ({ subject: { node, from }, x, y }) => {
        if (!node.isPinned && Math.hypot(x - from[0], y - from[1]) < 4) return;
        [node.x, node.y] = this.transform.invert([x, y]);
        this.followsLayout = false;
        this.pin(node, true);
      })
      .on("end", ({ subject }) => subject.node.isPinned && onpin());
    const under = (event) => this.nodeAt(...d3.pointer(event));
    d3.select(this.canvas).call(drag).call(this.zoom).on("dblclick.zoom", null)
      .on("click", (event) => onselect(under(event)))
      .on("dblclick", (event) => under(event) && onexpand(under(event)))
      .on("pointermove pointerleave", (event) => {
        const node = event.type === "pointermove" && event.pointerType === "mouse" && !event.buttons ? under(event) : undefined;
        if (node === this.hovered) return;
        this.hovered = node;
        this.canvas.style.cursor = node ? "pointer" : "";
        this.redraw();
      });
    this.watch();
  }

  /** Draws again when the size or the theme changes, for as long as the stage is on the page. */
  watch() {
    const dark = matchMedia("(prefers-color-scheme: dark)");
    const recolour = () => {
      this.theme = Object.fromEntries(THEME.map((name, place) => [name, getComputedStyle(this.inks[place]).color]));
      this.redraw();
    };
    const themes = new MutationObserver(recolour);
    const sizes = new ResizeObserver(([{ contentRect: { width, height } }]) => {
      if (!this.element.isConnected) {
        for (const observer of [themes, sizes]) observer.disconnect();
        return dark.removeEventListener("change", recolour);
      }
      Object.assign(this, { width, height });
      Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
      recolour();
    });
    themes.observe(document.documentElement, { attributeFilter: ["data-theme"] });
    dark.addEventListener("change", recolour);
    sizes.observe(this.element);
  }

  nodeAt(x, y) {
    const gap = (node) => Math.hypot(node.left - x, node.top - y) - node.size;
    const nearest = d3.least(this.model.nodes, gap);
    return nearest && gap(nearest) < 6 ? nearest : undefined;
  }

  /** Takes up the model's nodes and links. `heat` says how far they may move, from 0 to 1. */
  arrange(heat) {
    const { nodes, links } = this.model;
    const degrees = ({ source, target }) => [source, target].map((node) => node.neighbours.size);
    // In a dense graph, the links of hubs pull everything into one ball and tell least.
    const pulling = d3.sort(links.filter(({ source, target }) => source !== target), (link) => Math.min(...degrees(link))).slice(0, MOST_PULLING);
    const isFew = nodes.length <= 150;
    this.hovered = undefined;
    this.forces.force("links", null).nodes(nodes)
      .force("links", d3.forceLink(pulling).distance(isFew ? 110 : 36))
      .force("room", isFew ? d3.forceCollide((node) => node.radius + 14) : null)
      .alpha(Math.max(heat, this.forces.alpha()));
    this.forces.force("apart").strength(isFew ? -420 : -70);
    this.redraw();
  }

  pin(node, isPinned) {
    Object.assign(node, { isPinned, fx: isPinned ? node.x : null, fy: isPinned ? node.y : null });
    if (!isCalm()) this.forces.alpha(Math.max(this.forces.alpha(), 0.08));
    this.redraw();
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    if (!this.element.isConnected || !this.width) return void (this.frame = null);
    const isHot = () => this.forces.alpha() > this.forces.alphaMin();
    // A small graph takes several steps a frame, and a large one still takes one.
    for (const end = performance.now() + (isCalm() ? 40 : 4); isHot() && performance.now() < end; ) this.forces.tick();
    if (this.followsLayout) this.fit();
    const isMoving = isHot() || (!this.followsLayout && performance.now() - this.movedAt < 150);
    this.element.ariaBusy = String(isHot());
    if (!isHot() || !isCalm()) {
      const pen = this.canvas.getContext("2d");
      pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      paint(pen, this.model, { ...this, isMoving });
    }
    this.frame = null;
    if (isMoving) this.redraw();
  }

  /** The camera keeps everything in view until the user moves it. */
  fit() {
    const [[left = 0, right = 0], [top = 0, bottom = 0]] = ["x", "y"].map((axis) => d3.extent(this.model.nodes, (node) => node[axis]));
    const scale = Math.min(2.4, (this.width - 90) / (right - left + 1), (this.height - 90) / (bottom - top + 1));
    const whole = d3.zoomIdentity.translate(this.width / 2, this.height / 2).scale(scale).translate(-(left + right) / 2, -(top + bottom) / 2);
    d3.select(this.canvas).call(this.zoom.transform, whole);
  }

  showAll() {
    this.followsLayout = true;
    this.redraw();
  }

  /** `how` names a method of the zoom, such as "scaleBy". */
  move(how, ...by) {
    this.followsLayout = false;
    const canvas = d3.select(this.canvas);
    (isCalm() ? canvas : canvas.transition().duration(160)).call(this.zoom[how], ...by);
  }
}
