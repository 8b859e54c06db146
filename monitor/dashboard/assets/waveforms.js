// Raw waveforms, as min/max envelopes on one canvas a channel.
window.Waveforms = class {
  constructor(setup) {
    this.span = setup.wave_s;
    this.t = 0;
    this.gaps = [];
    this.markers = [];
    const rows = [...document.querySelectorAll("#channel .row")];
    this.streams = setup.subject.streams.map((stream) => ({
      name: stream.name,
      first: 0,
      traces: stream.channels.map(() => {
        const row = rows.shift();
        const canvas = row.querySelector("canvas");
        return { canvas, range: row.querySelector(".range"), colour: getComputedStyle(canvas).color, lows: [], highs: [] };
      }),
    }));
  }

  take(update) {
    this.changed ||= update.t !== this.t;
    this.t = update.t;
    update.streams.forEach((news, position) => {
      const stream = this.streams[position];
      let kept = news.first - stream.first;
      if (kept > stream.traces[0].lows.length) [stream.first, kept] = [news.first, 0];
      const surplus = Math.max(0, kept - Math.ceil(this.span / news.column_s) - 2);
      stream.traces.forEach((trace, channel) => {
        trace.lows = trace.lows.slice(surplus, kept).concat(news.lows[channel]);
        trace.highs = trace.highs.slice(surplus, kept).concat(news.highs[channel]);
      });
      stream.first += surplus;
      stream.columnSeconds = news.column_s;
      stream.skew = news.skew;
    });
  }

  draw(resized) {
    if (!this.changed && !resized) return;
    this.changed = false;
    for (const stream of this.streams) {
      for (const trace of stream.traces) {
        if (resized || !trace.sized) this.fit(trace);
        this.rescale(trace);
        this.paint(stream, trace);
      }
    }
  }

  fit(trace) {
    trace.canvas.width = Math.round(trace.canvas.clientWidth * devicePixelRatio);
    trace.canvas.height = Math.round(trace.canvas.clientHeight * devicePixelRatio);
    trace.sized = trace.canvas.width > 0;
  }

  // The range only moves when the signal leaves it or shrinks to a third of it, so that the trace holds still.
  rescale(trace) {
    let [low, high] = [Infinity, -Infinity];
    for (let i = 0; i < trace.lows.length; i++) {
      if (trace.lows[i] === null) continue;
      low = Math.min(low, trace.lows[i]);
      high = Math.max(high, trace.highs[i]);
    }
    const spread = high - low || Math.abs(high) || 1;
    if (low > high || (low >= trace.low && high <= trace.high && 3 * spread > trace.high - trace.low)) return;
    const exponent = Math.floor(Math.log10(spread / 2));
    const step = 10 ** exponent;
    trace.low = Math.floor((low - spread / 50) / step) * step;
    trace.high = Math.ceil((high + spread / 50) / step) * step;
    trace.range.replaceChildren(
      ...[trace.high, trace.low].map((limit) => {
        const label = document.createElement("span");
        label.textContent = Math.abs(exponent) > 4 ? limit.toPrecision(2) : limit.toFixed(Math.max(0, -exponent));
        return label;
      }),
    );
  }

  paint(stream, trace) {
    const { width, height } = trace.canvas;
    const pen = trace.canvas.getContext("2d");
    const thickness = Math.max(1, Math.round(height > 60 ? 2 * devicePixelRatio : 1.5 * devicePixelRatio));
    const x = (t) => ((t - this.t + this.span) / this.span) * width;
    const y = (value) => ((trace.high - value) / (trace.high - trace.low)) * (height - thickness);
    pen.clearRect(0, 0, width, height);
    pen.fillStyle = "#4a3f14";
    for (const gap of this.gaps) {
      const [left, right] = [Math.max(0, x(gap.t)), x(gap.t + gap.duration)];
      if (gap.stream === stream.name && right > 0) pen.fillRect(left, 0, Math.max(2, right - left), height);
    }
    pen.fillStyle = "#e9eff5";
    for (const marker of this.markers) pen.fillRect(Math.round(x(marker.t)), 0, 1, height);
    pen.fillStyle = trace.colour;
    let [pixel, top, bottom] = [null, 0, 0];
    const finishBar = () => pixel !== null && pen.fillRect(pixel, Math.round(top), 1, Math.round(bottom - top) + thickness);
    let before = null;
    for (let i = 0; i < trace.lows.length; i++) {
      if (trace.lows[i] === null) {
        before = null;
        continue;
      }
      const here = { x: Math.floor(x((stream.first + i) * stream.columnSeconds + stream.skew)), top: y(trace.highs[i]), bottom: y(trace.lows[i]) };
      const from = before ?? { ...here, x: here.x - 1 };
      if (here.x === pixel) [top, bottom] = [Math.min(top, here.top), Math.max(bottom, here.bottom)];
      for (let at = Math.max(from.x + 1, 0); at <= here.x; at++) {
        finishBar();
        const edge = (key, position) => from[key] + ((here[key] - from[key]) * (position - from.x)) / (here.x - from.x);
        [pixel, top, bottom] = [at, Math.min(edge("top", at), edge("bottom", at - 1)), Math.max(edge("bottom", at), edge("top", at - 1))];
      }
      before = here;
    }
    finishBar();
  }
};
