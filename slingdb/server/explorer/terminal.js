// The curl lines for what is on screen.

import { curlLine } from "./api.js";
import { byId } from "./elements.js";

const lines = byId("curl");
const copy = byId("copy");

export function showRequests(...requests) {
  lines.textContent = requests.filter(Boolean).map(curlLine).join("\n");
  copy.textContent = "Copy";
}

copy.addEventListener("click", async () => {
  try {
    await navigator.clipboard.writeText(lines.textContent);
    copy.textContent = "Copied";
  } catch {
    // Over plain HTTP, only a page on this machine has the clipboard.
    getSelection().selectAllChildren(lines);
    copy.textContent = "Selected";
  }
});
