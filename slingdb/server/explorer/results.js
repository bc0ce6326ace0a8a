// The list on screen: nodes to start from, or a ranking with one row opened to say why.

import { Latest, ask } from "./api.js";
import { basketButton } from "./basket.js";
import { button, byId, caption, element, noteNames, showError, showLoading, title } from "./elements.js";
import { rankingRequest, reasonFor, suggestions } from "./queries.js";
import { MOST_ROWS, address, current, go, visit } from "./state.js";
import { showRequests } from "./terminal.js";

const rows = byId("rows");
const status = byId("status");
const listing = new Latest();
const explaining = new Latest();
let listed = {}; // the request of the list, and the subject whose rows may stay while it loads
let opened = null; // the label, button, panel and picture's address of the open row

function link(label, attributes, ...children) {
  return element("a", { href: address(visit(label)), "data-visit": label, ...attributes }, ...children);
}

function row(label, score, best) {
  const fill = element("span");
  fill.style.width = `${(100 * score) / best}%`;
  const opener = button(
    { class: "opener", "aria-expanded": false, title: "Why is this listed?" },
    () => go({ why: current().why === label ? null : label }),
    caption(label),
    element("span", { class: "bar" }, fill),
    element("span", { class: "score" }, score >= 1000 ? score.toFixed(0) : score.toPrecision(3)),
  );
  const words = `Go on from ${title(label)}`;
  const onward = link(label, { class: "round", title: words, "aria-label": words }, "→");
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

function picture(svg) {
  opened.picture = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  const image = element("img", { src: opened.picture, alt: "The two nodes, and where their walks meet" });
  const frame = element("div", { class: "picture", tabindex: 0, role: "group", "aria-label": "Picture" }, image);
  // A phone has room only for the meetings, which are in the middle.
  image.addEventListener("load", () => frame.scrollTo((frame.scrollWidth - frame.clientWidth) / 2, 0));
  return frame;
}

function explain(state, panel) {
  showLoading(panel);
  explaining.run(
    async (signal) => {
      const { lead, request } = await reasonFor(state, signal);
      const parts = lead ? [element("p", {}, lead)] : [];
      if (request) {
        const answer = await ask(request, signal);
        parts.push(element("p", {}, answer.summary), picture(answer.svg));
      }
      const onward = link(state.why, { class: "button primary" }, `Go on from ${title(state.why)}`);
      panel.replaceChildren(...parts, onward);
      showRequests(rankingRequest(state), request);
    },
    (error) => showError(panel, error, () => explain(state, panel)),
  );
}

function openRow(state) {
  if (opened?.label === state.why) return;
  closeRow();
  showRequests(rankingRequest(state));
  const item = [...rows.children].find((candidate) => candidate.dataset.label === state.why);
  if (!item) return;
  const panel = element("div", { class: "why", "aria-live": "polite" });
  opened = { label: state.why, panel, opener: item.querySelector(".opener") };
  opened.opener.setAttribute("aria-expanded", true);
  item.append(panel);
  explain(state, panel);
}

function remarks(state, answer) {
  const sentences = [];
  if (answer.unknown?.length) sentences.push(`Not in the index: ${answer.unknown.join(", ")}.`);
  if (answer.nodes.length) return sentences;
  if (state.show === "recommended") return [...sentences, "Nothing to recommend: no similar node has anything new."];
  return [...sentences, "Nothing is similar. Nodes are alike only when alike nodes point at them."];
}

async function fillRanking(state, signal) {
  const answer = await ask(rankingRequest(state), signal);
  noteNames(answer);
  if (rows.contains(document.activeElement)) byId("subject").focus(); // or the focus would go with its row
  closeRow();
  rows.replaceChildren(...answer.nodes.map((label, place) => row(label, answer.scores[place], answer.scores[0])));
  status.textContent = remarks(state, answer).join(" ");
  byId("more").hidden = answer.nodes.length < state.k || state.k === MOST_ROWS;
  openRow(current());
}

async function fillSuggestions(sides, signal) {
  // The second side is usually the things, and the first the people.
  const groups = sides ? [...sides].reverse() : [null];
  const found = await Promise.all(groups.map((side) => suggestions(side, signal)));
  signal.throwIfAborted();
  groups.forEach((side, place) => {
    const chip = (label) => element("li", {}, link(label, {}, element("bdi", {}, title(label))));
    if (side !== null) byId("suggestions").append(element("h2", {}, side));
    byId("suggestions").append(element("ul", { class: "chips" }, ...found[place].map(chip)));
  });
  status.replaceChildren();
}

function clear() {
  closeRow();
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
  if (JSON.stringify(request) === listed.request) {
    if (!isFirstPage) openRow(state);
    return;
  }
  const subject = JSON.stringify([state.node, state.of, state.show]);
  if (subject !== listed.subject) clear();
  listed = { request: JSON.stringify(request), subject };
  showRequests(request);
  load((signal) => (isFirstPage ? fillSuggestions(info.sides, signal) : fillRanking(state, signal)));
}

byId("more").addEventListener("click", () => go({ k: Math.min(2 * current().k, MOST_ROWS) }, "more"));
