// The basket: the strip of its members, and the buttons that put a node in or take it out.

import { button, byId, chipOf, title } from "./elements.js";
import { address, current, go, visit } from "./state.js";

function toggle(label) {
  const { basket, of, why } = current();
  const changed = basket.includes(label) ? basket.filter((member) => member !== label) : [...basket, label];
  go({ basket: changed, of: changed.length ? of : null, why: of ? null : why });
}

function mark(made, basket) {
  const isIn = basket.includes(made.dataset.label);
  made.setAttribute("aria-label", `In the basket: ${title(made.dataset.label)}`);
  made.setAttribute("aria-pressed", isIn);
  made.title = isIn ? "Take out of the basket" : "Put in the basket";
  made.textContent = isIn ? "✓" : "+";
}

export function basketButton(label) {
  const made = button({ class: "round collect", "data-label": label }, () => toggle(label));
  mark(made, current().basket);
  return made;
}

function chip(label) {
  const made = chipOf(label);
  made.append(button({ "aria-label": `Remove ${title(label)}` }, () => toggle(label), "×"));
  return made;
}

export function showBasket(state) {
  byId("basket").hidden = state.basket.length === 0;
  byId("basket-size").textContent = `Basket of ${state.basket.length}`;
  byId("members").replaceChildren(...state.basket.map(chip));
  byId("use-basket").href = address({ ...visit(null), of: "basket" });
  byId("use-basket").hidden = state.of === "basket";
  for (const made of document.querySelectorAll(".collect")) mark(made, state.basket);
}

byId("empty-basket").addEventListener("click", () => go({ basket: [], of: null, why: null }));
