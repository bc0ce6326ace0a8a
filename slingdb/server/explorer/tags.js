// The filter by tags: a menu to add one, and the chosen ones.

import { button, byId, element } from "./elements.js";
import { FIRST_ROWS, current, go } from "./state.js";

const KINDS = { tags: "Only", exclude_tags: "Without" };
const menu = byId("tag-menu");
let choices = []; // the kind and the tag of each option

function filter(kind, tags) {
  go({ [kind]: tags, k: FIRST_ROWS, why: null });
}

function chip(state, kind, tag) {
  const others = state[kind].filter((other) => other !== tag);
  const remove = button({ "aria-label": `Remove the filter ${tag}` }, () => filter(kind, others), "×");
  return element("li", {}, element("span", {}, `${KINDS[kind]} `, element("bdi", {}, tag)), remove);
}

export function fitTagsTo(info) {
  choices = [];
  menu.replaceChildren(element("option", { value: "" }, "Filter by tag"));
  for (const [kind, label] of Object.entries(KINDS)) {
    const group = element("optgroup", { label });
    for (const [tag, count] of Object.entries(info.tags ?? {})) {
      group.append(element("option", { value: choices.length }, `${tag} (${count.toLocaleString("en")})`));
      choices.push([kind, tag]);
    }
    menu.append(group);
  }
  menu.hidden = choices.length === 0;
}

export function showTags(state) {
  const chips = Object.keys(KINDS).flatMap((kind) => state[kind].map((tag) => chip(state, kind, tag)));
  byId("chosen-tags").replaceChildren(...chips);
  byId("filters").hidden = byId("controls").hidden || (menu.hidden && chips.length === 0);
}

menu.addEventListener("change", () => {
  const [kind, tag] = choices[menu.value];
  menu.value = "";
  filter(kind, [...current()[kind], tag]);
});
