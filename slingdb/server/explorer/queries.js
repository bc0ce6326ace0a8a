// What to ask the server for each thing that the page shows.

import { ask } from "./api.js";
import { noteNames } from "./elements.js";
import { FIRST_ROWS } from "./state.js";

const SUGGESTIONS = 12;
const SEEDS = 24;
export const PEERS = 50;

function start(state) {
  if (state.of === null) return { node: state.node };
  // Recommendations for a basket are those for a newcomer who has its members.
  return state.show === "similar" ? { basket: state.basket } : { new_node: state.basket };
}

// The request for a list, whatever its length.
export function rankingRequest(state) {
  const parameters = start(state);
  if (state.of === "basket") parameters.allow_unknown = true; // a link may be older than the index
  for (const name of ["tags", "exclude_tags"]) {
    if (state[name].length) parameters[name] = state[name];
  }
  if (state.show === "recommended") return { route: "recommend", parameters };
  return { route: "top", parameters: { ...parameters, popularity: state.popularity || undefined } };
}

// The next rows of a list. A longer list may order near ties otherwise, so the shown ones are excluded.
export function pageRequest(state, shown) {
  const { route, parameters } = rankingRequest(state);
  const k = Math.min(state.k - shown.length, Math.max(shown.length, FIRST_ROWS));
  return { route, parameters: { ...parameters, k, exclude: shown.length ? shown : undefined } };
}

export async function neighborsOf(node, limit, signal) {
  const answer = await ask({ route: "neighbors", parameters: { node, limit } }, signal);
  noteNames(answer);
  return answer;
}

// Nodes to start from. The first by label are often obscure, so well-known ones like them come before.
export async function suggestions(side, signal) {
  const first = await ask({ route: "nodes", parameters: { limit: SEEDS, side } }, signal);
  noteNames(first);
  if (first.nodes.length <= SUGGESTIONS) return first.nodes;
  const parameters = { basket: first.nodes, k: SUGGESTIONS, popularity: 1 };
  const popular = await ask({ route: "top", parameters }, signal);
  noteNames(popular);
  return [...new Set([...popular.nodes, ...first.nodes])].slice(0, SUGGESTIONS);
}
