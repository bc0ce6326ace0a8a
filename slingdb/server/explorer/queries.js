// What to ask the server for each thing that the page shows.

import { ask } from "./api.js";
import { noteNames, title } from "./elements.js";

const SUGGESTIONS = 12;
const SEEDS = 24;
export const PEERS = 50;

function start(state) {
  if (state.of === null) return { node: state.node };
  // Recommendations for a basket are those for a newcomer who has its members.
  return state.show === "similar" ? { basket: state.basket } : { new_node: state.basket };
}

export function rankingRequest(state) {
  const parameters = { ...start(state), k: state.k };
  if (state.of === "basket") parameters.allow_unknown = true; // a link may be older than the index
  if (state.show === "recommended") return { route: "recommend", parameters };
  return { route: "top", parameters: { ...parameters, popularity: state.popularity || undefined } };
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

async function closestMember(basket, label, signal) {
  const parameters = { us: basket, vs: basket.map(() => label), allow_unknown: true };
  const answer = await ask({ route: "pairs", parameters }, signal);
  const scores = answer.scores.map((score) => score ?? -1);
  return basket[scores.indexOf(Math.max(...scores))];
}

// The peer most like `node` that votes for `label`: the one with whom it starts to be recommended.
async function closestVoter(node, label, signal) {
  let tooFew = 0;
  let enough = PEERS;
  while (enough - tooFew > 1) {
    const peers = Math.floor((tooFew + enough) / 2);
    const answer = await ask({ route: "recommend", parameters: { node, among: [label], peers } }, signal);
    if (answer.nodes.length) enough = peers;
    else tooFew = peers;
  }
  const before = await ask({ route: "top", parameters: { node, k: tooFew } }, signal);
  const after = await ask({ route: "top", parameters: { node, k: enough } }, signal);
  noteNames(after);
  const joined = after.nodes.filter((peer) => !before.nodes.includes(peer));
  return joined.length === 1 ? joined[0] : null; // near ties may change places as the list grows
}

function explaining(u, v) {
  return { route: "explain", parameters: { u, v, svg: true } };
}

// Why a row is listed: a sentence to lead with, and the request that explains the pair behind it.
export async function reasonFor(state, signal) {
  if (state.of === "basket") {
    const member = await closestMember(state.basket, state.why, signal);
    return { lead: `In the basket, “${title(member)}” is most like it.`, request: explaining(member, state.why) };
  }
  if (state.show === "similar") return { lead: "", request: explaining(state.node, state.why) };
  const voter = await closestVoter(state.node, state.why, signal);
  const lead = `It is an in-neighbour of nodes like “${title(state.node)}”.`;
  if (voter === null) return { lead, request: null };
  return { lead: `${lead} The closest of those is “${title(voter)}”.`, request: explaining(state.node, voter) };
}
