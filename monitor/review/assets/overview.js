// A strip of the whole recording, with its alarms and the part that is in view.
import { find } from "../../dashboard/assets/dom.js";
import { ask, on, oneAtATime, show, state } from "./state.js";
import { MARGIN } from "./timeline.js";
import { KINDS } from "./words.js";

const canvas = find("#overview");
let whole = null;
const stripWidth = () => Math.max(100, find("#scroller").clientWidth - MARGIN.l - MARGIN.r);

function paint() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  if (!whole || !state.status) return;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const x = (t) => MARGIN.l + (stripWidth() * (t - state.about.start)) / (state.about.end - state.about.start);
  const { t, y, low = y, high = y } = Object.values(whole.waves)[0];
  const present = [...low, ...high].filter((value) => value !== null);
  const [least, most] = [Math.min(...present), Math.max(...present)];
  const level = (value) => height - 3 - ((height - 6) * (value - least)) / (most - least || 1);
  const step = Math.max(1, stripWidth() / t.length);
  pen.fillStyle = "#9fb0c0";
  t.forEach((at, place) => {
    if (low[place] !== null) pen.fillRect(x(at), level(high[place]), step, level(low[place]) - level(high[place]) + 1);
  });
  pen.fillStyle = KINDS.alarm[1];
  for (const [at] of whole.marks.alarm) pen.fillRect(x(at) - 1, 0, 2, 9);
  const box = [x(state.view[0]) - 1, 1, Math.max(3, x(state.view[1]) - x(state.view[0]) + 2), height - 2];
  Object.assign(pen, { fillStyle: "#2f86e022", strokeStyle: "#0b5cad" });
  pen.fillRect(...box);
  pen.strokeRect(...box);
  Object.assign(pen, { fillStyle: "#55616d", font: "10px sans-serif" });
  pen.fillText("Whole", 22, height / 2 + 3);
}

const load = oneAtATime(async () => {
  if (state.status) {
    const { start, end } = state.about;
    whole = await ask("view", {
      start,
      end,
      columns: Math.min(stripWidth(), 4096),
      waves: [state.channel],
      marks: ["alarm"],
    });
  }
  paint();
});

canvas.onpointerdown = canvas.onpointermove = (event) => {
  if (event.buttons !== 1 || !whole) return;
  if (event.type === "pointerdown") canvas.setPointerCapture(event.pointerId);
  else if (!canvas.hasPointerCapture(event.pointerId)) return;
  const { start, end } = state.about;
  const t = start + ((event.offsetX - MARGIN.l) / stripWidth()) * (end - start);
  const half = (state.view[1] - state.view[0]) / 2;
  show(t - half, t + half);
};

on("status channel", load);
on("view", paint);
new ResizeObserver(paint).observe(canvas);
