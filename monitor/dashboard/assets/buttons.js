// One press of a button does one thing. A button with a data-command sends that command.
import { page, sendCommand } from "./page.js";

const DOUBLE_PRESS_MS = 400;
let last = { button: null, at: 0 };

// By the second half of a double click, the button may have another label, or another may lie under the pointer.
// A press by keyboard has no count of clicks, so it goes by time.
function isRepeat(event, button) {
  const isQuick = button === last.button && event.timeStamp - last.at < DOUBLE_PRESS_MS;
  last = { button, at: event.timeStamp };
  return event.detail > 1 || (isQuick && (event.detail === 0 || button.id === "acknowledge"));
}

function press(event) {
  const button = event.target.closest("button, a.button");
  if (!button || button.role === "tab") return;
  if (isRepeat(event, button) || button.ariaDisabled === "true") {
    event.preventDefault();
    event.stopPropagation();
  } else if (button.dataset.command && page.setup) sendCommand(JSON.parse(button.dataset.command));
}

function ignoreHeldEnter(event) {
  if (!event.repeat || event.key !== "Enter") return;
  event.preventDefault();
  event.stopPropagation();
}

addEventListener("click", press, { capture: true });
addEventListener("keydown", ignoreHeldEnter, { capture: true });
