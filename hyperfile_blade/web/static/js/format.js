// Numbers, names and addresses, as people read them.

import { address } from "./api.js";

export const number = (count) => count.toLocaleString("en");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function bytes(count) {
  const power = Math.min(3, Math.floor(Math.log10(count || 1) / 3));
  return power ? `${(count / 1000 ** power).toFixed(1)} ${" kMG"[power]}B` : counted(count, "byte");
}

export function duration(seconds) {
  return seconds < 1 ? `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms` : `${seconds.toFixed(2)} s`;
}

export function shorten(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const nameOf = (object) => object.name ?? `#${object.id}`;

export const labelOf = (object) => object.title ?? nameOf(object);

export const reference = (object) => (object.name === null ? { id: object.id } : { name: object.name });

export const objectAddress = (object) => address("/object", reference(object));

/** A query as an address has it. `params` is left out when empty. */
export function queryParameters({ hil, params = {} }) {
  return { q: hil, params: Object.keys(params).length ? JSON.stringify(params) : null };
}

export const queryAddress = (query) => address("/query", queryParameters(query));

export function queryIn(parameters) {
  try {
    return { hil: parameters.q, params: { ...JSON.parse(parameters.params ?? "{}") } };
  } catch {
    throw new Error("The parameters in this address are damaged. Was it cut short?");
  }
}
