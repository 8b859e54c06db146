// The slider that shows a replay's place, and seeks.
import { find, make } from "./dom.js";
import { sendCommand } from "./page.js";

let slider;
let isHeld;
let shownTime;

export function attach({ info }) {
  if (!find("#timeline")) return;
  const [min, max] = info.span;
  slider = make("input", { id: "seek", type: "range", min, max, step: "any", ariaLabel: "Position" });
  slider.oninput = () => (isHeld = true);
  slider.onchange = async () => {
    await sendCommand({ verb: "seek", number: Math.max(0, Number(slider.value)) });
    isHeld = false;
  };
  find("#timeline").append(slider);
}

export function show({ t }) {
  if (slider && !isHeld && t !== shownTime) slider.value = t;
  shownTime = t;
}
