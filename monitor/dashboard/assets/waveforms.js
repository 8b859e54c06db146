// Keeps each channel's last columns, and paints them into every .lane that is on the page.
import { Sheet, Trace } from "./trace.js";

const sheets = new WeakMap();
const resized = new WeakSet();
const observer = new ResizeObserver((entries) => {
  for (const { target } of entries) resized.add(target.closest(".sheet"));
});
let span;
let now;
let streams;
let gaps;
let markers;
let sound;
let changed;

export function reset(setup) {
  span = setup.wave_s;
  now = 0;
  gaps = [];
  markers = [];
  streams = setup.info.streams.map(({ name, channels }) => ({
    name,
    first: 0,
    count: 0,
    channels: channels.map(({ name }) => ({ name })),
  }));
  for (const element of document.querySelectorAll(".sheet")) {
    sheets.delete(element);
    // That of a closed tab would keep the last subject's signals.
    element.querySelector("canvas").width = 0;
  }
}

export function show(results) {
  changed ||= results.markers.length + results.gaps.length > 0;
  gaps = gaps.concat(results.gaps).filter((gap) => gap.t + gap.duration > now - span);
  markers = markers.concat(results.markers).filter((marker) => marker.t > now - span);
}

// Drops the first `dropped` of `columns`, and puts `news` after the `kept` that follow.
function shift(columns, dropped, kept, news) {
  columns.copyWithin(0, dropped, dropped + kept);
  for (let i = 0; i < news.length; i++) columns[kept + i] = news[i] ?? NaN;
}

export function takeWaves(update) {
  changed ||= update.t !== now;
  now = update.t;
  sound = update.sound;
  update.streams.forEach((news, position) => {
    const stream = streams[position];
    // The server holds no more than this.
    const room = Math.ceil(span / news.column_s) + 3;
    const before = news.first - stream.first;
    const added = news.lows[0].length;
    const kept = before > stream.count ? 0 : Math.max(0, Math.min(before, room - added));
    stream.channels.forEach((channel, column) => {
      shift((channel.lows ??= new Float64Array(room)), before - kept, kept, news.lows[column]);
      shift((channel.highs ??= new Float64Array(room)), before - kept, kept, news.highs[column]);
    });
    changed ||= stream.count !== kept + added;
    stream.first = news.first - kept;
    stream.count = kept + added;
    stream.columnSeconds = news.column_s;
    stream.skew = news.skew;
  });
}

function newSheet(element) {
  const sheet = new Sheet(element.querySelector("canvas"));
  sheet.traces = [...element.querySelectorAll(".wave")].map((row) => new Trace(row));
  for (const { lane } of sheet.traces) observer.observe(lane);
  sheets.set(element, sheet);
  resized.add(element);
  return sheet;
}

function paintTrace(trace) {
  const name = trace.lane.dataset.lane || sound;
  const stream = streams.find(({ channels }) => channels.some((channel) => channel.name === name));
  const { lows, highs } = stream?.channels.find((channel) => channel.name === name) ?? {};
  if (!lows) return;
  const place = (t) => (t - now + span) / span;
  trace.paint(lows, highs, {
    count: stream.count,
    start: place(stream.first * stream.columnSeconds + stream.skew),
    step: stream.columnSeconds / span,
    gaps: gaps.filter((gap) => gap.stream === stream.name).map(({ t, duration }) => [place(t), place(t + duration)]),
    markers: markers.map(({ t }) => place(t)),
  });
}

export function paint() {
  for (const element of document.querySelectorAll(".sheet")) {
    const sheet = sheets.get(element) ?? newSheet(element);
    // A change of zoom or of screen need not change any size.
    const needsFitting = resized.delete(element) || sheet.pixelRatio !== devicePixelRatio;
    if (needsFitting) sheet.fit();
    if (!sheet.image || (!changed && !needsFitting)) continue;
    sheet.traces.forEach(paintTrace);
    sheet.show();
  }
  changed = false;
}
