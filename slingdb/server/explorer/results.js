// The list on screen: nodes to start from, or a ranking with one row opened to say why.

import { Latest, ask } from "./api.js";
import { basketButton } from "./basket.js";
import { button, byId, caption, chipOf, element, linkTo, noteNames, showError, showLoading, title } from "./elements.js";
import { PEERS, pageRequest, rankingRequest, suggestions } from "./queries.js";
import { reasonFor } from "./reasons.js";
import { MOST_ROWS, address, current, go, visit } from "./state.js";
import { showRequests } from "./terminal.js";
import { digits, kindOf, neighborKindOf, plural } from "./words.js";

const rows = byId("rows");
const status = byId("status");
const listing = new Latest();
const explaining = new Latest();
let listed = {}; // the request and length of the list, and the subject whose rows may stay while it loads
let ranking = null; // what the rows show: their request, and the nodes, scores and requests of its pages
let opened = null; // the label, button, panel and picture's address of the open row
let areWalksOpen = false;

function row(label, score, best) {
  const fill = element("span");
  fill.style.width = `${Math.min((100 * score) / best, 100)}%`;
  const opener = button(
    { class: "opener", "aria-expanded": false, title: "Why is this listed?" },
    () => go({ why: current().why === label ? null : label }),
    caption(label),
    element("span", { class: "bar" }, fill),
    element("span", { class: "score" }, digits(score)),
  );
  const words = `Go on from ${title(label)}`;
  const onward = linkTo(label, { class: "round", title: words, "aria-label": words }, "→");
  const line = element("div", { class: "row" }, opener, basketButton(label), onward);
  return element("li", { "data-label": label }, line);
}

function closeRow() {
  explaining.cancel();
  if (opened === null) return;
  opened.opener.setAttribute("aria-expanded", false);
  opened.panel.remove();
  URL.revokeObjectURL(opened.picture);
  opened = null;
}

function foldedWalks({ summary, svg }) {
  opened.picture = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  const image = element("img", { class: "picture", src: opened.picture, alt: "The two nodes, and where their walks meet" });
  const folder = element("details", {}, element("summary", {}, "Where the score comes from"));
  folder.append(element("div", { class: "walks" }, element("p", {}, summary), image));
  folder.open = areWalksOpen;
  folder.addEventListener("toggle", () => (areWalksOpen = folder.open));
  return folder;
}

function explain(state, panel) {
  showLoading(panel);
  explaining.run(
    async (signal) => {
      const shown = ranking.scores[ranking.nodes.indexOf(state.why)];
      const { sentences, walks, request } = await reasonFor(state, shown, signal);
      const parts = sentences.map((sentence) => element("p", {}, sentence));
      if (walks) parts.push(foldedWalks(walks));
      const onward = linkTo(state.why, { class: "button primary" }, `Go on from ${title(state.why)}`);
      panel.replaceChildren(...parts, onward);
      showRequests(...ranking.pages, request);
    },
    (error) => showError(panel, error, () => explain(state, panel)),
  );
}

function openRow(state) {
  if (ranking?.request !== listed.request || opened?.label === state.why) return;
  closeRow();
  showRequests(...ranking.pages);
  const item = [...rows.children].find((candidate) => candidate.dataset.label === state.why);
  if (!item) return;
  const panel = element("div", { class: "why", "aria-live": "polite" });
  opened = { label: state.why, panel, opener: item.querySelector(".opener") };
  opened.opener.setAttribute("aria-expanded", true);
  item.append(panel);
  explain(state, panel);
}

function whyEmpty(state) {
  if (state.tags.length || state.exclude_tags.length) return "Nothing that passes the filter can be listed here.";
  if (state.show === "similar") return "Nothing is similar. Nodes are alike only when alike nodes point at them.";
  if (state.of) return "Nothing to recommend: no similar node has anything new.";
  const kind = kindOf(state.node);
  const neighbors = plural(neighborKindOf(state.node));
  return (
    `Nothing to recommend: the ${PEERS} ${plural(kind)} most like this one have no ${neighbors} that it lacks. ` +
    `For ${plural(kind)} like it, choose “Most similar”.`
  );
}

function addRows(state, page, answer) {
  if (ranking?.request !== listed.request) {
    if (rows.contains(document.activeElement)) byId("subject").focus(); // or the focus would go with its row
    closeRow();
    rows.replaceChildren();
    ranking = { request: listed.request, nodes: [], scores: [], pages: [] };
  }
  noteNames(answer);
  ranking.nodes.push(...answer.nodes);
  ranking.scores.push(...answer.scores);
  ranking.pages.push(page);
  ranking.isWhole = answer.nodes.length < page.parameters.k;
  rows.append(...answer.nodes.map((label, place) => row(label, answer.scores[place], ranking.scores[0])));
  const remarks = answer.unknown?.length ? [`Not in the index: ${answer.unknown.join(", ")}.`] : [];
  if (ranking.nodes.length === 0) remarks.push(whyEmpty(state));
  status.textContent = remarks.join(" ");
}

async function fillRanking(state, signal) {
  if (ranking?.nodes.length > state.k) ranking = null;
  const isCurrent = () => ranking?.request === listed.request;
  while (!isCurrent() || (ranking.nodes.length < state.k && !ranking.isWhole)) {
    const page = pageRequest(state, isCurrent() ? [...ranking.nodes] : []);
    showRequests(...(isCurrent() ? ranking.pages : []), page);
    addRows(state, page, await ask(page, signal));
  }
  byId("more").hidden = ranking.isWhole || state.k === MOST_ROWS;
  openRow(current());
}

async function fillSuggestions(sides, signal) {
  // The second side is usually the things, and the first the people.
  const groups = sides ? [...sides].reverse() : [null];
  const found = await Promise.all(groups.map((side) => suggestions(side, signal)));
  signal.throwIfAborted();
  groups.forEach((side, place) => {
    if (side !== null) byId("suggestions").append(element("h2", {}, side));
    byId("suggestions").append(element("ul", { class: "chips" }, ...found[place].map(chipOf)));
  });
  status.replaceChildren();
}

function clear() {
  closeRow();
  ranking = null;
  rows.replaceChildren();
  byId("suggestions").replaceChildren();
  byId("more").hidden = true;
}

function load(fill) {
  if (!rows.children.length) showLoading(status);
  rows.setAttribute("aria-busy", true);
  listing.run(
    async (signal) => {
      await fill(signal);
      rows.removeAttribute("aria-busy");
    },
    (error) => {
      clear();
      rows.removeAttribute("aria-busy");
      showError(status, error, () => load(fill));
    },
  );
}

export function forgetResults() {
  listing.cancel();
  listed = {};
  clear();
}

export function showResults(state, info) {
  for (const made of document.querySelectorAll("[data-visit]")) made.href = address(visit(made.dataset.visit));
  const isFirstPage = state.node === null && state.of === null;
  const request = isFirstPage ? { route: "info" } : rankingRequest(state);
  if (JSON.stringify(request) === listed.request && state.k === listed.k) {
    if (!isFirstPage) openRow(state);
    return;
  }
  const subject = JSON.stringify([state.node, state.of, state.show]);
  if (subject !== listed.subject) clear();
  listed = { request: JSON.stringify(request), k: state.k, subject };
  if (isFirstPage) showRequests(request);
  load((signal) => (isFirstPage ? fillSuggestions(info.sides, signal) : fillRanking(state, signal)));
}

byId("more").addEventListener("click", () => go({ k: Math.min(2 * current().k, MOST_ROWS) }, "more"));
