// A row for each channel: its waveform, its H and the quality of its signal.
import { number, write } from "../dom.js";
import { quality, run } from "../run.js";
import { Sheet, Trace } from "../trace.js";

let span, now, rows, streams, sheets, changed;

export function reset(setup) {
  [span, now] = [setup.wave_s, 0];
  write("#wave-span", `Last ${+span.toFixed(0)} s. Pick a row for its spectrum.`);
  rows = [...document.querySelectorAll("#channel .row")].map((row) => ({
    row,
    hurst: row.querySelector(".hurst"),
    words: row.querySelector(".quality"),
  }));
  const unused = rows.map(({ row }) => row);
  // The views of the guided tests repeat one channel, which their title names.
  const repeats = (name) => [...document.querySelectorAll(".breathing-trace")].filter(({ title }) => title === name);
  sheets = new Map();
  const traceIn = (row) => {
    const canvas = row.closest("#channel, .breathing-trace").querySelector("canvas");
    if (!sheets.has(canvas)) sheets.set(canvas, new Sheet(canvas));
    const trace = new Trace(row);
    sheets.get(canvas).traces.push(trace);
    return trace;
  };
  streams = setup.subject.streams.map((stream) => ({
    name: stream.name,
    first: 0,
    count: 0,
    channels: stream.channels.map(({ name }) => ({ traces: [unused.shift(), ...repeats(name)].map(traceIn) })),
  }));
}

export function show(results) {
  changed ||= results.markers.length + results.gaps.length > 0;
  results.channels.forEach((channel, i) => {
    rows[i].row.classList.toggle("stale", channel.stale);
    write(rows[i].hurst, number(channel.values.hurst, 2));
    write(rows[i].words, ...quality(channel));
  });
}

// Drops the first `dropped` of `columns`, and puts `news` after the `kept` that follow.
function shift(columns, dropped, kept, news) {
  columns.copyWithin(0, dropped, dropped + kept);
  for (let i = 0; i < news.length; i++) columns[kept + i] = news[i] ?? NaN;
}

export function takeWaves(update) {
  changed ||= update.t !== now;
  now = update.t;
  update.streams.forEach((news, position) => {
    const stream = streams[position];
    // The server holds no more than this.
    const room = Math.ceil(span / news.column_s) + 3;
    const [before, added] = [news.first - stream.first, news.lows[0].length];
    const kept = before > stream.count ? 0 : Math.max(0, Math.min(before, room - added));
    stream.channels.forEach((channel, column) => {
      shift((channel.lows ??= new Float64Array(room)), before - kept, kept, news.lows[column]);
      shift((channel.highs ??= new Float64Array(room)), before - kept, kept, news.highs[column]);
    });
    Object.assign(stream, {
      first: news.first - kept,
      count: kept + added,
      columnSeconds: news.column_s,
      skew: news.skew,
    });
  });
}

export function paint(resized) {
  if (!changed && !resized) return;
  changed = false;
  if (resized) for (const sheet of sheets.values()) sheet.fit();
  const place = (t) => (t - now + span) / span;
  const markers = run.markers.map(({ t }) => place(t));
  for (const { name, first, count, columnSeconds, skew, channels } of streams) {
    const gaps = run.gaps
      .filter((gap) => gap.stream === name)
      .map(({ t, duration }) => [place(t), place(t + duration)]);
    const view = { count, start: place(first * columnSeconds + skew), step: columnSeconds / span, gaps, markers };
    for (const { lows, highs, traces } of channels) for (const trace of traces) trace.paint(lows, highs, view);
  }
  for (const sheet of sheets.values()) sheet.show();
}
