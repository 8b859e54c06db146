// Fills each element that has a data-live with the server's text of that key. See `Text` in panel.py.
import { find, setAttribute, write } from "./dom.js";
import { page } from "./page.js";

const LIVE_PHASES = ["running", "paused", "compiling"];
let texts = {};

function put(element, { text, tone, hint, command }) {
  const label = element.querySelector(".label");
  write(label ?? element, text, undefined, hint ?? (label ? "" : text));
  setAttribute(element, "data-tone", tone);
  setAttribute(element, "data-command", command && JSON.stringify(command));
  if (label) setAttribute(element, "aria-disabled", tone === "off" && "true");
}

export function show(results) {
  texts = results.texts;
}

// Dash adds elements at any time, such as a tile that is chosen, so they are looked up each time.
export function paint() {
  for (const element of document.querySelectorAll("[data-live]")) {
    const text = texts[element.dataset.live];
    if (text && element.shown !== text) put(element, (element.shown = text));
  }
}

export function showPhase(phase) {
  if (!page.setup) return;
  put(find("#banner"), page.setup.banners[phase]);
  find("#monitor").classList.toggle("halted", !LIVE_PHASES.includes(phase));
}
