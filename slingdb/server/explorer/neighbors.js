// The in-neighbours of the node on screen: all that the index knows of it.

import { Latest } from "./api.js";
import { byId, chipOf, element } from "./elements.js";
import { neighborsOf } from "./queries.js";
import { counted, neighborKindOf } from "./words.js";

const MOST_SHOWN = 200;
const folder = byId("neighbors");
const [heading, chips] = folder.children;
const loading = new Latest();
let shownFor = null;

export function showNeighbors(node) {
  if (node === shownFor) return;
  shownFor = node;
  loading.cancel();
  folder.hidden = true;
  if (node === null) return;
  loading.run(
    async (signal) => {
      const { nodes, count } = await neighborsOf(node, MOST_SHOWN, signal);
      heading.textContent = counted(count, neighborKindOf(node));
      chips.replaceChildren(...nodes.map(chipOf));
      const rest = count - nodes.length;
      if (rest) chips.append(element("li", { class: "rest" }, `and ${rest.toLocaleString("en")} more`));
      folder.hidden = false;
    },
    () => (shownFor = null), // the list reports what is wrong
  );
}
