// The search box: matches as you type, chosen by pointer or with the arrow keys and Enter.

import { Latest, ask } from "./api.js";
import { byId, caption, element, noteNames, showError, showLoading } from "./elements.js";
import { go, visit } from "./state.js";

const PAUSE = 100; // milliseconds without a key
const box = byId("search");
const side = byId("side");
const list = byId("matches");
const status = byId("search-status");
const searching = new Latest();
let timer;
let matches = null; // null unless they are those of the text in the box
let active = 0;

function setOpen(isOpen) {
  byId("dropdown").hidden = !isOpen;
  box.setAttribute("aria-expanded", isOpen);
}

function forget() {
  clearTimeout(timer);
  searching.cancel();
  matches = null;
  box.removeAttribute("aria-activedescendant");
}

function close() {
  forget();
  list.replaceChildren();
  setOpen(false);
}

function choose(label) {
  box.value = "";
  close();
  go(visit(label));
  byId("subject").focus();
}

function activate(place) {
  active = (place + matches.length) % matches.length;
  [...list.children].forEach((option, other) => option.setAttribute("aria-selected", other === active));
  box.setAttribute("aria-activedescendant", list.children[active].id);
}

function option(label, place) {
  const made = element("li", { id: `match-${place}`, role: "option" }, caption(label));
  made.addEventListener("click", () => choose(label));
  return made;
}

function search({ chooseFirst = false } = {}) {
  forget();
  setOpen(true);
  if (!list.children.length) showLoading(status);
  const parameters = { text: box.value, limit: 8, side: side.value || null };
  searching.run(
    async (signal) => {
      const answer = await ask({ route: "nodes", parameters }, signal);
      noteNames(answer);
      matches = answer.nodes;
      list.replaceChildren(...matches.map(option));
      status.textContent = matches.length ? "" : `Nothing matches “${parameters.text}”.`;
      if (matches.length) activate(0);
      if (matches.length && chooseFirst) choose(matches[0]);
    },
    (error) => {
      list.replaceChildren();
      showError(status, error);
    },
  );
}

function onInput() {
  if (!box.value) return close();
  forget();
  timer = setTimeout(search, PAUSE);
}

function onKey(event) {
  if (event.isComposing) return;
  if (event.key === "Escape") {
    close();
  } else if (event.key === "Enter") {
    if (matches?.length) choose(matches[active]);
    else if (box.value) search({ chooseFirst: true });
  } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
    event.preventDefault();
    if (matches?.length) activate(event.key === "ArrowDown" ? active + 1 : active - 1);
    else search();
  }
}

export function fitSearchTo(info) {
  box.placeholder = info.names ? "Search by name or label" : "Search by label";
  const options = (info.sides ?? []).map((name) => element("option", { value: name }, name));
  side.replaceChildren(element("option", { value: "" }, "All"), ...options);
  side.hidden = !info.sides;
}

box.addEventListener("input", onInput);
box.addEventListener("keydown", onKey);
box.addEventListener("blur", close);
// The box keeps the focus, or the list would close before the click lands.
byId("dropdown").addEventListener("mousedown", (event) => event.preventDefault());
side.addEventListener("change", () => {
  if (!box.value) return;
  box.focus();
  search();
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("#search, #token")) return;
  event.preventDefault();
  box.focus();
});
