// The nodes and links that are on show, and their colours.

import { post } from "../api.js";
import { labelOf, nameOf, shorten } from "../format.js";
import { d3 } from "./d3.js";

const PALETTE = ["#4e79e0", "#f08c2b", "#2fa874", "#e0565b", "#a974d6", "#2bb3c7", "#c9a91a", "#ec7fb8", "#9c7358", "#86b83a"];
const OTHER = "#939bab";
const RAMP = (share) => d3.interpolateViridis(0.15 + 0.8 * share);

const folderOf = ({ name }) => name?.replace(/^\w+:\/\/[^/]*\//, "").match(/^([^/]+)\//)?.[1];

export class Model {
  /** `colour` is "", "folder", "keywords" or "key:" and a key. */
  constructor(colour) {
    Object.assign(this, { colour, known: new Map(), hidden: new Set(), mutedKeys: new Set(), nodes: [], links: [] });
  }

  /** Adds up to `most` objects of a query, near the node `from`. Without a query it only recolours. */
  async add(query, most, { from, beside = [] } = {}) {
    const colour = this.colour === "keywords" ? null : this.colour?.match(/^key:(.*)/s)?.[1];
    const request = { ...query, most, colour, beside: [...this.known.keys(), ...beside] };
    const answer = await post("graph", request);
    for (const object of answer.nodes.filter(({ id }) => !this.known.has(id))) {
      const turn = this.known.size * 2.4;
      const near = from && { x: from.x + 30 * Math.cos(turn), y: from.y + 30 * Math.sin(turn) };
      // Titles end in the name of their site, which tells no page from another.
      const label = shorten(labelOf(object).replace(/(?<=.{3}) [—|·] .*/s, ""), 34);
      this.known.set(object.id, { id: object.id, object, label, words: `${labelOf(object)} ${nameOf(object)}`.toLowerCase(), ...near });
    }
    this.answer = answer;
    this.steps ??= new Set(answer.paths.flatMap((path) => d3.pairs(path).flatMap(([a, b]) => [`${a} ${b}`, `${b} ${a}`])));
    this.colour ??= new Set(answer.nodes.map(folderOf)).size > 1 ? "folder" : "";
    this.update();
    return answer;
  }

  update() {
    this.nodes = [...this.known.values()].filter(({ id }) => !this.hidden.has(id));
    for (const node of this.nodes) Object.assign(node, { links: [], neighbours: new Set() });
    const present = this.answer.links.filter(([source, , target]) => [source, target].every((id) => this.known.has(id) && !this.hidden.has(id)));
    this.keys = d3.rollups(present, (same) => same.length, ([, key]) => key).sort((a, b) => b[1] - a[1]);
    this.links = present.filter(([, key]) => !this.mutedKeys.has(key)).map(([source, key, target, triples]) =>
      ({ source: this.known.get(source), target: this.known.get(target), key, triples, isOnPath: this.steps.has(`${source} ${target}`) }));
    for (const link of this.links) {
      for (const [near, far] of [[link.source, link.target], [link.target, link.source]]) {
        if (near.links.at(-1) !== link) near.links.push(link);
        near.neighbours.add(far);
      }
    }
    const most = d3.max(this.nodes, (node) => node.neighbours.size) || 1;
    for (const node of this.nodes) node.radius = 4.5 + Math.min(11, most) * Math.sqrt(node.neighbours.size / most);
    this.nodes.sort((a, b) => b.neighbours.size - a.neighbours.size || a.id - b.id);
    this.paint();
  }

  /** Sets each node's colour and `value`, and the legend. */
  paint() {
    const stored = new Map(this.answer.colours);
    const textOf = (value) => value.text ?? (value.object ? labelOf(value.object) : "a blob");
    const valuesOf = (node) => (this.colour === "folder" ? [folderOf(node.object) ?? "(top)"] : (stored.get(node.id) ?? []).map(textOf));
    const counts = d3.rollup(this.nodes.flatMap(valuesOf), (same) => same.length, (text) => text);
    const kinds = new Set([...stored.values()].flat().map(({ kind }) => kind));
    const measure = kinds.size === 1 && { numeric: Number, date: Date.parse, time: Date.parse }[[...kinds][0]];
    // Of several values, a node shows the commonest.
    for (const node of this.nodes) node.value = d3.greatest(valuesOf(node), (text) => counts.get(text));
    const used = d3.rollups(this.nodes.filter(({ value }) => value !== undefined), (same) => same.length, ({ value }) => value);
    let colourOf;
    if (measure && used.length > PALETTE.length) {
      const sorted = d3.sort(used.map(([text]) => text), (text) => measure(text));
      const ranks = new Map(sorted.map((text, place) => [text, place / (sorted.length - 1)]));
      colourOf = (text) => ranks.has(text) && RAMP(ranks.get(text));
      this.legend = [0, 0.25, 0.5, 0.75, 1].map((share) => sorted[Math.round(share * (sorted.length - 1))]).map((text) => [colourOf(text), text]);
    } else {
      const commonest = used.sort((a, b) => b[1] - a[1] || d3.ascending(a[0], b[0])).slice(0, PALETTE.length);
      const colours = new Map(commonest.map(([text], place) => [text, PALETTE[place]]));
      colourOf = (text) => colours.get(text);
      this.legend = commonest.map(([text, count]) => [colourOf(text), text, count]);
    }
    for (const node of this.nodes) node.colour = this.colour ? colourOf(node.value) || OTHER : PALETTE[0];
    const others = this.nodes.filter((node) => node.colour === OTHER).length;
    if (others) this.legend.push([OTHER, "another value, or none", others]);
  }
}
