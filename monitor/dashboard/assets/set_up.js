// The script of Set-up's own page. It keeps the page current, and reloads it once a session has taken over the port.
import "./buttons.js";
import { find } from "./dom.js";
import { setProps } from "./page.js";
import "./quitting.js";

const PERIOD_MS = 300;
const GIVE_UP_MS = 10000;
let asked = { number: 0, at: -Infinity };

function showConnection(isLost) {
  const banner = find("#banner");
  const isStarting = find("#start").disabled;
  banner.textContent = isStarting ? "Starting the session" : "CONNECTION LOST. The signal is old";
  banner.dataset.tone = isStarting ? "calm" : isLost ? "warn" : "hidden";
  find("#monitor").classList.toggle("halted", isLost);
}

// It asks again only once it has the answer, so nothing queues up on a slow computer.
function refresh() {
  const isAnswered = find("#refreshed").value === String(asked.number);
  if (document.hidden || find("#start").disabled || !(isAnswered || performance.now() - asked.at > GIVE_UP_MS)) return;
  asked = { number: asked.number + 1, at: performance.now() };
  setProps("refresh", { data: asked.number });
}

async function turn() {
  if (find("#monitor") && find("#refreshed") && find("#start")) {
    const session = await fetch("/_session", { signal: AbortSignal.timeout(GIVE_UP_MS) })
      .then((response) => (response.ok ? response.text() : null))
      .catch(() => null);
    if (session && session !== find("#monitor").dataset.session) return location.reload();
    showConnection(!session);
    if (session) refresh();
  }
  setTimeout(turn, PERIOD_MS);
}

turn();
