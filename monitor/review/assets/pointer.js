// The cursor with its values, selecting by drag, the wheel, and what is laid over the timeline.
import { find, make, write } from "../../dashboard/assets/dom.js";
import { openEventAt } from "./events.js";
import { on, pan, select, set, state, zoom } from "./state.js";
import { drawn, MARGIN } from "./timeline.js";
import { decimalsFor, duration, time } from "./words.js";

const stage = find("#stage");
const LEAST_DRAG_PX = 4;
let pointer = null;
let drag = null;

const secondsPerPixel = () => (drawn.view[1] - drawn.view[0]) / drawn.width;
const timeAt = (x) => drawn.view[0] + Math.min(Math.max(x, 0), drawn.width) * secondsPerPixel();
const rounded = (t) => Number(t.toFixed(decimalsFor(secondsPerPixel())));
const laneAt = (y) => drawn.lanes.find((lane) => y >= lane.top && y < lane.top + lane.height);
export const cursorTime = () => (pointer ? rounded(timeAt(pointer.x)) : null);

function placeOf(event) {
  const box = stage.getBoundingClientRect();
  return { x: event.clientX - box.left - MARGIN.l, y: event.clientY - box.top - MARGIN.t };
}

// Puts an element of the overlay at a time or over a span, or hides it.
export function place(selector, start, end = start) {
  const element = find(selector);
  element.hidden = start === null || start === undefined;
  const [left, right] = [start, end].map((t) =>
    Math.min(Math.max((t - drawn.view[0]) / secondsPerPixel(), -9), drawn.width + 9),
  );
  Object.assign(element.style, { left: `${left}px`, width: `${right - left}px` });
}

function showCursor() {
  const t = pointer && timeAt(pointer.x);
  place("#cursor", t);
  const readings = drawn.lanes
    .filter((lane) => pointer && lane.reading)
    .map((lane) => {
      const height = lane === laneAt(pointer.y) ? 1 - (pointer.y - lane.top) / lane.height : null;
      return make("span", { style: `top: ${lane.top}px` }, lane.reading(t, height));
    });
  find("#readings").replaceChildren(...readings);
  const decimals = decimalsFor(secondsPerPixel());
  const parts = [`View ${duration(drawn.view[1] - drawn.view[0])}`];
  if (state.selection) parts.push(`Selected ${duration(state.selection[1] - state.selection[0])}`);
  if (pointer) parts.push(`Cursor ${time(t, decimals)}${t >= 60 ? ` (${t.toFixed(decimals)} s)` : ""}`);
  write("#place", parts.join(" · "));
}

function showOverlay() {
  for (const layer of ["#overlay", "#readings"]) {
    Object.assign(find(layer).style, {
      left: `${MARGIN.l}px`,
      top: `${MARGIN.t}px`,
      width: `${drawn.width}px`,
      height: `${drawn.height}px`,
    });
  }
  if (!drag?.moved) place("#selected", ...(state.selection ?? []));
  place("#stretch-a", ...(state.kept?.recording === state.recording ? [state.kept.start, state.kept.end] : []));
  place("#event-line", state.mark?.t);
  showCursor();
}

function click({ x, y }) {
  const lane = laneAt(y);
  if (lane?.kinds)
    openEventAt(
      lane.kinds[Math.floor(((y - lane.top) / lane.height) * lane.kinds.length)],
      timeAt(x),
      5 * secondsPerPixel(),
    );
  else if (lane?.channel && lane.channel !== state.channel) set({ channel: lane.channel });
  else if (state.tool === "select") set({ selection: null });
}

stage.addEventListener("pointerdown", (event) => {
  if (event.button !== 0 || !drawn.lanes.length) return;
  document.activeElement.blur();
  drag = { ...placeOf(event), moved: false };
});

addEventListener("pointermove", (event) => {
  const at = placeOf(event);
  pointer = drag || (stage.contains(event.target) && at.x >= 0 && at.x <= drawn.width) ? at : null;
  if (drag) drag.moved ||= Math.abs(at.x - drag.x) >= LEAST_DRAG_PX;
  if (drag?.moved && state.tool === "select")
    place("#selected", timeAt(Math.min(drag.x, at.x)), timeAt(Math.max(drag.x, at.x)));
  stage.style.cursor = laneAt(at.y)?.kinds ? "pointer" : "";
  if (drawn.lanes.length) showCursor();
});

addEventListener("pointerup", (event) => {
  const began = drag;
  drag = null;
  if (began && !began.moved) click(began);
  else if (began && state.tool === "select") {
    if (state.tab === "events") set({ tab: "selection" });
    select(rounded(timeAt(began.x)), rounded(timeAt(placeOf(event).x)));
  }
});

// Over the axis on the left, the wheel scrolls the lanes as usual.
stage.addEventListener(
  "wheel",
  (event) => {
    const { x } = placeOf(event);
    if (x < 0 || !drawn.lanes.length) return;
    event.preventDefault();
    const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 33 : 1));
    if (event.shiftKey || Math.abs(across) > Math.abs(down)) pan((across || down) / 800);
    else zoom(2 ** (down / 200), state.view[0] + (x / drawn.width) * (state.view[1] - state.view[0]));
  },
  { passive: false },
);

on("picture selection kept mark", showOverlay);
place("#playhead", null);
