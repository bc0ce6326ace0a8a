// What is on screen, kept in the address after "#". Every change goes through there.

import { queryString } from "./api.js";

export const MOST_ROWS = 1000;
export const FIRST_ROWS = 10;
const DEFAULTS = { node: null, of: null, show: "similar", popularity: 0.25, k: FIRST_ROWS, why: null };

function number(query, name, least, most) {
  const value = Number.parseFloat(query.get(name));
  return Number.isNaN(value) ? DEFAULTS[name] : Math.min(Math.max(value, least), most);
}

export function current() {
  const query = new URLSearchParams(location.hash.slice(1));
  const basket = [...new Set(query.getAll("basket"))];
  const isOfBasket = query.get("of") === "basket" && basket.length > 0;
  return {
    node: isOfBasket ? null : query.get("node"),
    of: isOfBasket ? "basket" : null,
    show: query.get("show") === "recommended" ? "recommended" : "similar",
    popularity: number(query, "popularity", 0, 1),
    k: Math.round(number(query, "k", 1, MOST_ROWS)),
    why: query.get("why"),
    basket,
    tags: [...new Set(query.getAll("tags"))],
    exclude_tags: [...new Set(query.getAll("exclude_tags"))],
  };
}

export function address(changes) {
  const entries = Object.entries({ ...current(), ...changes });
  return `#${queryString(Object.fromEntries(entries.filter(([name, value]) => value !== DEFAULTS[name])))}`;
}

// The changes that lead to a new list: of a node, or with null, the first page.
export function visit(node) {
  return { node, of: null, show: DEFAULTS.show, k: DEFAULTS.k, why: null };
}

// Changes in a row with the same `gesture`, such as the steps of a slider, are one step for Back.
export function go(changes, gesture = null) {
  const target = address(changes);
  if (gesture !== null && history.state?.gesture === gesture) {
    history.replaceState({ gesture }, "", target);
  } else if (target !== address({})) {
    history.pushState({ gesture }, "", target);
  }
  dispatchEvent(new Event("hashchange"));
}
