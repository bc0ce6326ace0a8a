// The page as a whole: its start, the token, and drawing it again whenever the address changes.

import { Latest, ask, setToken } from "./api.js";
import { basketButton, showBasket } from "./basket.js";
import { byId, caption, fetchNames, showError, showLoading, title } from "./elements.js";
import { showNeighbors } from "./neighbors.js";
import { forgetResults, showResults } from "./results.js";
import { fitSearchTo } from "./search.js";
import { address, current, go, visit } from "./state.js";
import { fitTagsTo, showTags } from "./tags.js";
import { counted, kindOf, neighborKindOf, plural, useSides } from "./words.js";

const SLIDER_PAUSE = 80; // milliseconds: browsers limit how often the address may change
const slider = byId("popularity");
const starting = new Latest();
const naming = new Latest();
let info = null;
let sliderTimer;

function showOnly(id) {
  for (const part of ["start", "sign-in", "explorer"]) byId(part).hidden = part !== id;
}

function hint(state) {
  if (state.node === null && state.of === null) return "Search for a node, or start from one of these.";
  const label = state.node ?? state.basket[0];
  const kinds = plural(kindOf(label));
  const neighbors = plural(neighborKindOf(label));
  let text = `The ${kinds} that have similar ${neighbors}`;
  if (state.popularity) text += ", with well-known ones favoured";
  if (state.show === "recommended") {
    text = state.of ? "What a newcomer who has the basket may like" : `New ${neighbors}, from the ${kinds} most like this one`;
  }
  return `${text}. Choose a row to see why.`;
}

function showSubject(state) {
  const actions = byId("subject-actions");
  let text = "What is like what?";
  if (state.of) text = `A basket of ${counted(state.basket.length, kindOf(state.basket[0]))}`;
  if (state.node !== null) text = title(state.node);
  document.title = `${text} · slingdb`;
  byId("subject").replaceChildren(state.node === null ? text : caption(state.node));
  if (state.node === null) actions.replaceChildren();
  else if (actions.firstChild?.dataset.label !== state.node) actions.replaceChildren(basketButton(state.node));
}

function showControls(state) {
  byId("brand").href = address(visit(null));
  byId("controls").hidden = state.node === null && state.of === null;
  for (const show of ["similar", "recommended"]) {
    byId(`show-${show}`).href = address({ show, why: null });
    byId(`show-${show}`).setAttribute("aria-current", show === state.show);
  }
  byId("slider").hidden = state.show !== "similar";
  slider.value = state.popularity;
  byId("popularity-value").textContent = state.popularity.toFixed(2);
  byId("hint").textContent = hint(state);
}

// A link may hold labels whose names no answer has brought yet.
function showMissingNames(state) {
  const labels = state.node === null ? state.basket : [state.node, ...state.basket];
  naming.run(
    async (signal) => {
      if (!(await fetchNames(labels, signal))) return;
      showSubject(state);
      showBasket(state);
    },
    () => {}, // the labels stand in, and the list reports what is wrong
  );
}

function draw() {
  if (info === null) return;
  clearTimeout(sliderTimer);
  const state = current();
  const focused = document.activeElement;
  showSubject(state);
  showControls(state);
  showTags(state);
  showNeighbors(state.node);
  showBasket(state);
  showResults(state, info);
  if (info.names) showMissingNames(state);
  // Whoever uses the keyboard must not be sent back to the top when their control goes.
  if (!focused.isConnected || focused.closest("[hidden]")) byId("subject").focus();
}

function start() {
  showOnly("start");
  showLoading(byId("start"));
  starting.run(
    async (signal) => {
      info = await ask({ route: "info" }, signal);
      byId("facts").textContent = `${counted(info.nodes, "node")} · ${counted(info.edges, "edge")}`;
      useSides(info.sides);
      fitSearchTo(info);
      fitTagsTo(info);
      showOnly("explorer");
      draw();
      if (!byId("controls").hidden || matchMedia("(pointer: coarse)").matches) return;
      byId("search").focus();
    },
    (error) => showError(byId("start"), error, start),
  );
}

addEventListener("hashchange", draw);
addEventListener("token-needed", (event) => {
  if (!byId("sign-in").hidden) return;
  info = null;
  forgetResults();
  showNeighbors(null);
  byId("facts").textContent = "";
  byId("refusal").textContent = event.detail.wasOffered ? "The server refused that token." : "";
  showOnly("sign-in");
  byId("token").focus();
});
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  start();
});
slider.addEventListener("input", () => {
  byId("popularity-value").textContent = slider.valueAsNumber.toFixed(2);
  clearTimeout(sliderTimer);
  sliderTimer = setTimeout(() => go({ popularity: slider.valueAsNumber }, "slider"), SLIDER_PAUSE);
});
start();
