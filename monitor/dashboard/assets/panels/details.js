// The chosen channel's sound and further measures. The server draws them, and escapes all text, only while they are shown.
import { find } from "../dom.js";
import { run } from "../run.js";

const PAUSE_MS = 250;
let shown, busy;

async function refresh() {
  if (busy || !find("#monitor.detailing") || document.hidden) return;
  busy = true;
  const address = `/_details?channel=${encodeURIComponent(run.channel)}`;
  const { setup } = run;
  const markup = await fetch(address, { signal: AbortSignal.timeout(10000) })
    .then((answer) => (answer.ok ? answer.text() : shown))
    .catch(() => shown);
  if (markup !== shown && setup === run.setup) find("#details").innerHTML = shown = markup;
  setTimeout(() => (busy = false), PAUSE_MS);
}

export const show = () => void refresh();

export const reset = () => (find("#details").innerHTML = shown = "");

export function attach() {
  find("#show-details").onclick = () => {
    if (find("#monitor.testing")) find("#view").click();
    const on = find("#monitor").classList.toggle("detailing");
    find("#show-details").ariaPressed = String(on);
  };
}
