// Why a row is listed, in plain sentences.

import { ask } from "./api.js";
import { noteNames, title } from "./elements.js";
import { neighborsOf } from "./queries.js";
import { counted, digits, neighborKindOf } from "./words.js";

const MOST_OWN_NODES = 10000; // that a recommendation is compared with
const REASONS = 2;

function quoted(label) {
  return `“${title(label)}”`;
}

// Those of `nodes` that are most like the row, the closest first.
async function closest(nodes, state, signal) {
  if (nodes.length === 0) return [];
  // Plain scores would name the most obscure ones.
  const parameters = { node: state.why, among: nodes, k: REASONS, popularity: state.popularity, allow_unknown: true };
  const answer = await ask({ route: "top", parameters }, signal);
  noteNames(answer);
  return answer.nodes;
}

async function explained(u, v, signal) {
  const request = { route: "explain", parameters: { u, v, svg: true } };
  const walks = await ask(request, signal);
  noteNames({ nodes: [u, v], names: [walks.u_name, walks.v_name] });
  const shared = walks.shared ? counted(walks.shared, neighborKindOf(v)) : "nothing directly";
  return { request, walks, inCommon: `${quoted(u)} and ${quoted(v)} have ${shared} in common.` };
}

// From the plain score to the one in the row. Rankings may look closer than a pair does, so both are told.
async function scoring(state, shown, pairScore, signal) {
  const degree = state.popularity ? (await neighborsOf(state.why, 0, signal)).count : 1;
  const factor = degree ** state.popularity;
  const plain = digits(shown / factor);
  const sentences = [state.of ? `Its mean score with the basket is ${plain}.` : `Their score is ${digits(pairScore)}.`];
  if (!state.of && plain !== digits(pairScore)) sentences.push(`The list estimates it as ${plain}.`);
  if (state.popularity) {
    const neighbors = counted(degree, neighborKindOf(state.why));
    sentences.push(
      `Popularity multiplies that by ${digits(factor)}, its ${neighbors} to the power ${state.popularity},`,
      `which gives ${digits(shown)}.`,
    );
  }
  return sentences.join(" ");
}

async function ofRecommendation(state, signal) {
  const own = state.of ? state.basket : (await neighborsOf(state.node, MOST_OWN_NODES, signal)).nodes;
  const causes = await closest(own, state, signal);
  if (causes.length === 0) {
    const whom = state.of ? "a newcomer who has the basket" : "this node";
    return { sentences: [`It points at what is most like ${whom}.`] };
  }
  const { inCommon, ...pair } = await explained(causes[0], state.why, signal);
  return { sentences: [`Because of ${causes.map(quoted).join(" and ")}.`, inCommon], ...pair };
}

async function ofSimilar(state, shown, signal) {
  const [other] = state.of ? await closest(state.basket, state, signal) : [state.node];
  if (other === undefined) return { sentences: ["It is only a little like any member of the basket."] };
  const { inCommon, ...pair } = await explained(other, state.why, signal);
  const lead = state.of ? `In the basket, ${quoted(other)} is most like it. ` : "";
  return { sentences: [lead + inCommon, await scoring(state, shown, pair.walks.score, signal)], ...pair };
}

// Sentences, and if a pair of nodes lies behind them, its `walks` and the `request` that gave those.
export function reasonFor(state, shown, signal) {
  return state.show === "recommended" ? ofRecommendation(state, signal) : ofSimilar(state, shown, signal);
}
