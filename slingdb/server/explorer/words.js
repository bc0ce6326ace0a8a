// Words for kinds of node: those of the graph's sides, such as "user" and "film", where it has named ones.

let sides = [];

export function useSides(names) {
  const areWords = names?.every((name) => /^\p{L}+$/u.test(name)) && names.join() !== "left,right";
  sides = areWords ? names : [];
}

export function plural(noun) {
  if (noun.endsWith("s")) return noun;
  return /[^aeiou]y$/.test(noun) ? `${noun.slice(0, -1)}ies` : `${noun}s`;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : plural(noun)}`;
}

export function kindOf(label) {
  return sides.find((side) => label.startsWith(`${side}:`)) ?? "node";
}

export function neighborKindOf(label) {
  return sides.find((side) => !label.startsWith(`${side}:`)) ?? "in-neighbour";
}

export function digits(score) {
  return score >= 1000 ? score.toFixed(0) : score.toPrecision(3);
}
