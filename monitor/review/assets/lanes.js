// The lanes of the timeline. Each gives its `traces`, its y `axis`, and a `reading` at a time for the cursor.
import { channelNamed, quantities, state } from "./state.js";
import { COLOURS, figure, KINDS, plain } from "./words.js";

const MARK_ROW_PX = 14;
const SHADES = ["#040714", "#262a6e", "#1e7896", "#6ec878", "#fffac8"].map((colour, place) => [place / 4, colour]);

function nearest(times, t) {
  let [low, high] = [0, times.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = times[middle] < t ? [middle, high] : [low, middle];
  }
  return Math.abs(times[low] - t) <= Math.abs(times[high] - t) ? low : high;
}

function rangeOf(values, leastSpan = 0) {
  const present = values.filter((value) => value !== null);
  if (!present.length) return [0, 1];
  const [low, high] = [Math.min(...present), Math.max(...present)];
  const span = Math.max(high - low, leastSpan) || Math.abs(high) / 10 || 1;
  // The room at the top is for the lane's name.
  return [(low + high) / 2 - 0.56 * span, (low + high) / 2 + 0.72 * span];
}

const between = (low, high) => (figure(low) === figure(high) ? figure(low) : `${figure(low)} to ${figure(high)}`);

// One closed outline for each run of columns: along the highs, and back along the lows.
function band({ t, low, high }, colour) {
  const [x, y] = [[], []];
  for (let first = 0, end = 0; first < t.length; first = end + 1) {
    for (end = first; end < t.length && low[end] !== null && high[end] !== null; ) end++;
    if (end === first) continue;
    const times = t.slice(first, end);
    x.push(...times, ...times.toReversed(), null);
    y.push(...high.slice(first, end), ...low.slice(first, end).reverse(), null);
  }
  return { x, y, mode: "lines", fill: "toself", fillcolor: colour, line: { color: colour, width: 1, simplify: false } };
}

function waveLane(name, wave, pixels) {
  const { unit, rate } = channelNamed(name);
  const colour = name === state.channel ? COLOURS[0] : "#54708c";
  const line = {
    x: wave.t,
    y: wave.y,
    mode: wave.t.length < pixels / 5 ? "lines+markers" : "lines",
    marker: { size: 5 },
  };
  const [low, high] = wave.y ? [wave.y, wave.y] : [wave.low, wave.high];
  const reach = Math.max(1 / rate, (2 * (state.view[1] - state.view[0])) / pixels);
  return {
    title: unit ? `${name} (${unit})` : name,
    channel: name,
    weight: 1.15,
    traces: [wave.y ? { ...line, line: { color: colour, width: 1.2, simplify: false } } : band(wave, colour)],
    axis: { range: rangeOf([...low, ...high]) },
    reading(t) {
      const place = nearest(wave.t, t);
      return Math.abs(wave.t[place] - t) <= reach && low[place] !== null
        ? `${between(low[place], high[place])} ${unit}`
        : "no samples";
    },
  };
}

export function picture({ x, y, png }) {
  return {
    source: png,
    xref: "x",
    yref: "y",
    x: x[0],
    y: y[1],
    sizex: x[1] - x[0],
    sizey: y[1] - y[0],
    sizing: "stretch",
    layer: "below",
  };
}

function spectrogramLane(name, image) {
  return {
    title: `${name}: spectrogram (Hz), ${figure(image.db[0])} to ${figure(image.db[1])} dB`,
    channel: name,
    weight: 1.5,
    image: picture(image),
    axis: { range: [0, image.y[1]] },
    reading: (_, height) => (height === null ? "" : `${Math.round(height * image.y[1])} Hz`),
  };
}

function trendLane(quantity, trend, pixels) {
  const [owner, colour] =
    quantity.source === "breath" ? [state.status.breath_channel, COLOURS[2]] : [state.channel, COLOURS[1]];
  const trace = (series, color) => {
    const { t, low, high } = series;
    const alone = t.map((_, place) => low[place] !== null && (low[place - 1] ?? low[place + 1] ?? null) === null);
    const dots = t.length < pixels / 8 ? t.map((_, place) => place) : alone.flatMap((is, place) => (is ? [place] : []));
    const marks = {
      x: dots.map((place) => t[place]),
      y: dots.map((place) => high[place]),
      mode: "markers",
      marker: { size: 3.5, color },
    };
    return [band(series, color), marks].filter((each) => each.y.some((value) => value !== null));
  };
  const sound = [...trend.low, ...trend.high];
  const values = sound.some((value) => value !== null) ? sound : [...trend.spoilt.low, ...trend.spoilt.high];
  const isEmpty = values.every((value) => value === null);
  return {
    title: `${quantity.label}${quantity.unit ? ` (${quantity.unit})` : ""} of ${owner}${isEmpty ? ": no value here" : ""}`,
    weight: 0.8,
    traces: [...trace(trend.spoilt, "#b4bcc4"), ...trace(trend, colour)],
    axis: { range: rangeOf(values, quantity.least_span), showticklabels: !isEmpty },
    reading(t) {
      const place = nearest(trend.t, t);
      if (!(Math.abs(trend.t[place] - t) <= trend.reach)) return "";
      if (trend.low[place] !== null) return between(trend.low[place], trend.high[place]);
      return trend.spoilt.low[place] === null
        ? ""
        : `${between(trend.spoilt.low[place], trend.spoilt.high[place])}, flagged`;
    },
  };
}

function heatMapLane({ x0, dx, q, z, limits }) {
  const trace = {
    type: "heatmap",
    x0,
    dx,
    y0: q[0],
    dy: 1,
    z,
    zmin: limits[0],
    zmax: limits[1],
    colorscale: SHADES,
    zsmooth: "fast",
    showscale: false,
  };
  const hasValues = z[0].some((value) => value !== null);
  return {
    title: `h(q) of ${state.channel} by q: ${hasValues ? `dark ${limits[0].toFixed(2)}, bright ${limits[1].toFixed(2)}` : "no value here"}`,
    weight: 1,
    traces: hasValues ? [trace] : [],
    axis: { range: [q[0] - 0.5, q.at(-1) + 0.5], tickvals: [Math.ceil(0.7 * q[0]), 0, Math.floor(0.7 * q.at(-1))] },
    reading(t, height) {
      const row = height === null ? q.indexOf(2) : Math.min(q.length - 1, Math.floor(height * q.length));
      return `h(${figure(q[row])}) ${figure(z[row][Math.round((t - x0) / dx)])}`;
    },
  };
}

function marksLane(marks, pixels) {
  const rows = Object.entries({
    ...marks,
    ...(state.labels.length && { label: state.labels.map(({ start, end }) => [start, end]) }),
  });
  const [first, last] = state.view;
  const pixel = (last - first) / pixels;
  const traces = rows.map(([kind, spans], row) => {
    // A sliver is left between breaths, so that they can be counted.
    const ends = spans.map(([start, end]) => [
      Math.max(start, 2 * first - last),
      Math.min(Math.max(end - (kind === "breath" ? 1.5 * pixel : 0), start + 2.5 * pixel), 2 * last - first),
    ]);
    const inView = ends.filter(([start, end]) => end > start);
    const x = inView.flatMap((span) => [...span, null]);
    return {
      x,
      y: x.map((t) => (t === null ? null : row)),
      mode: "lines",
      line: { color: KINDS[kind][1], width: 9, simplify: false },
    };
  });
  // Alarms overlap, so each gets a sign at its start.
  const raised = (marks.alarm ?? []).map(([start]) => start);
  if (raised.length)
    traces.push({
      x: raised,
      y: raised.map(() => 0),
      mode: "markers",
      marker: { symbol: "diamond", size: 10, color: "#6d0a1a" },
    });
  const written = state.labels.filter(
    ({ start, end, label }) => Math.min(end, last) - Math.max(start, first) > 6 * label.length * pixel,
  );
  if (written.length) {
    const x = written.map(({ start, end }) => (Math.max(start, first) + Math.min(end, last)) / 2);
    traces.push({
      x,
      y: x.map(() => rows.length - 1),
      text: written.map(({ label }) => plain(label)),
      mode: "text",
      textfont: { size: 10, color: "#fff" },
    });
    traces[rows.length - 1].line.width = 12;
  }
  return {
    kinds: rows.map(([kind]) => kind),
    pixels: MARK_ROW_PX * rows.length,
    traces,
    axis: {
      range: [rows.length - 0.5, -0.5],
      tickvals: rows.map((_, row) => row),
      ticktext: rows.map(([kind]) => KINDS[kind][0]),
    },
  };
}

export function lanesOf(drawn, pixels) {
  const lanes = [marksLane(drawn.marks, pixels)].filter((lane) => lane.kinds.length);
  for (const { name } of state.about.channels) {
    if (drawn.waves[name]) lanes.push(waveLane(name, drawn.waves[name], pixels));
    if (drawn.spectrograms[name]) lanes.push(spectrogramLane(name, drawn.spectrograms[name]));
  }
  const trends = quantities().filter(({ name }) => drawn.trends[name]);
  const [own, others] = [true, false].map((is) => trends.filter(({ source }) => (source === "window") === is));
  const lane = (quantity) => trendLane(quantity, drawn.trends[quantity.name], pixels);
  return [...lanes, ...own.map(lane), ...(drawn.heat_map ? [heatMapLane(drawn.heat_map)] : []), ...others.map(lane)];
}
