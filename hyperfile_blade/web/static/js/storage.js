// What the web browser keeps for each database. Where storage is forbidden, it lasts for the page.

import { database } from "./api.js";

const fallback = new Map();

function store(area) {
  const key = (name) => `hyperfile:${database.id}:${name}`;
  return {
    get(name) {
      try {
        return fallback.get(name) ?? JSON.parse(globalThis[area].getItem(key(name)));
      } catch {
        return null;
      }
    },
    set(name, value) {
      try {
        globalThis[area].setItem(key(name), JSON.stringify(value));
      } catch {
        fallback.set(name, value);
      }
    },
  };
}

export const lasting = store("localStorage");

/** The object and the query that this tab saw last. */
export const current = store("sessionStorage");
