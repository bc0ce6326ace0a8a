// Small parts of the page. Strings only ever become text nodes, never markup.

import { ask } from "./api.js";
import { address, visit } from "./state.js";

const names = new Map();

export function byId(id) {
  return document.getElementById(id);
}

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function button(attributes, onClick, ...children) {
  const made = element("button", { type: "button", ...attributes }, ...children);
  made.addEventListener("click", onClick);
  return made;
}

export function noteNames(answer) {
  answer.nodes.forEach((label, place) => names.set(label, answer.names?.[place] ?? null));
}

// Looks up the names of those labels that no answer has held yet. Says whether there were any.
export async function fetchNames(labels, signal) {
  const missing = labels.filter((label) => !names.has(label));
  for (const text of missing) noteNames(await ask({ route: "nodes", parameters: { text, limit: 1 } }, signal));
  return missing.length > 0;
}

export function title(label) {
  return names.get(label) || label;
}

// A node's name with its label beside it, or its label alone.
export function caption(label) {
  const made = element("span", { class: "caption" }, element("bdi", {}, title(label)));
  if (names.get(label)) made.append(" ", element("bdi", { class: "label" }, label));
  return made;
}

export function linkTo(label, attributes, ...children) {
  return element("a", { href: address(visit(label)), "data-visit": label, ...attributes }, ...children);
}

export function chipOf(label) {
  return element("li", {}, linkTo(label, {}, element("bdi", {}, title(label))));
}

export function showLoading(place) {
  place.replaceChildren(element("span", { class: "loading" }, "Loading…"));
}

export function showError(place, error, retry) {
  place.replaceChildren(element("span", { class: "error" }, error.message));
  const isLasting = error.status === 400 || error.status === 404;
  if (retry && !isLasting) place.append(" ", button({ class: "button" }, retry, "Try again"));
}
