// Trends, spectra and loops, drawn with Plotly.
window.Charts = class {
  static FIT_STYLES = [["#cfa9ff", "diamond"], ["#58d6ff", "circle"], ["#62e59b", "square"]];
  // The least span of each trend, so that a steady value does not look like a storm.
  static LEAST_SPANS = { hurst: 0.2, width: 0.4, pv_dimension: 0.06, ppp_dimension: 0.06, rate_per_min: 6, tidal_volume_l: 0.2 };

  // Plotly takes a second to load, so the waveforms and numbers do not wait for it.
  static isReady() {
    if (!window.Plotly && !document.querySelector("#plotly")) {
      document.head.append(Controls.make("script", { id: "plotly", src: "/plotly.min.js", onerror: (event) => event.target.remove() }));
    }
    return Boolean(window.Plotly);
  }

  constructor() {
    this.ranges = {};
  }

  trend(key, points, t, longest, alarmTimes) {
    const span = Math.min(longest, 30 * Math.ceil(Math.max(t, 1) / 30));
    const shown = points.filter((point) => point.t >= t - span);
    const values = shown.map((point) => point.value);
    const ago = span < 120 ? `−${span} s` : `−${span / 60} min`;
    const mode = shown.length < 40 ? "lines+markers" : "lines";
    const y = this.steadyRange(key, values, Charts.LEAST_SPANS[key]);
    this.plot(`tile-${key}`, (colour) => [{ x: shown.map((point) => point.t - t), y: values, mode, line: { color: colour, width: 2 }, marker: { size: 4 } }], {
      shapes: alarmTimes.filter((at) => at >= t - span).map((at) => ({ type: "line", x0: at - t, x1: at - t, yref: "paper", y0: 0, y1: 1, line: { color: "#ffd23f", dash: "dot" } })),
      xaxis: { range: [-span, 0], tickvals: [-span, 0], ticktext: [ago, "now"], showgrid: false, zeroline: false },
      yaxis: { range: y, tickvals: y && [0.1, 0.9].map((at) => y[0] + at * (y[1] - y[0])), tickformat: key === "rate_per_min" ? ".0f" : ".2f" },
    });
  }

  spectrum(picture, baseline) {
    const before = baseline?.h.length ? baseline : { h: [], alpha: [], f: [] };
    const { q = [], h = [], alpha = [], f = [], scales_s: scales = [], fit_q: orders = [] } = picture ?? {};
    const curve = (x, y, oldX, oldY) => (colour) => [
      ...(oldY.length ? [{ x: oldX, y: oldY, mode: "lines", name: "baseline", line: { color: "#9cadbd", width: 2, dash: "dash" } }] : []),
      { x, y, mode: "lines+markers", line: { color: colour, width: 2 }, marker: { size: 5 } },
    ];
    this.plot("plot-h", curve(q, h, q, before.h), { xaxis: { title: "q" }, yaxis: { range: this.steadyRange("h", h.concat(before.h), 0.5) } });
    this.plot("plot-f", curve(alpha, f, before.alpha, before.f), {
      xaxis: { title: "α", range: this.steadyRange("alpha", alpha.concat(before.alpha), 0.6) },
      yaxis: { range: this.steadyRange("f", f.concat(before.f), 1) },
    });
    const milliseconds = scales.map((scale) => 1000 * scale);
    const traces = orders.flatMap((order, i) => {
      const [color, symbol] = Charts.FIT_STYLES[i];
      return [
        { x: milliseconds, y: picture.fitted[i], mode: "lines", line: { color, width: 1.5 }, showlegend: false },
        { x: milliseconds, y: picture.fluctuation[i], mode: "markers", marker: { color, symbol, size: 6 }, name: `q ${order}` },
      ];
    });
    const ticks = milliseconds.filter((_, i) => i % Math.ceil((scales.length - 1) / 2) === 0 || i === scales.length - 1);
    this.plot("plot-fit", () => traces, {
      xaxis: { type: "log", title: "scale (ms)", tickvals: ticks, ticktext: ticks.map((tick) => `${+tick.toPrecision(tick < 100 ? 2 : 4)}`) },
      yaxis: { type: "log", dtick: 1, exponentformat: "power", minexponent: 2 },
      showlegend: true,
      legend: { x: 1, y: 0, xanchor: "right", yanchor: "bottom", bgcolor: "rgba(0,0,0,0)", traceorder: "reversed", itemclick: false, itemdoubleclick: false },
    });
  }

  loops(pictures) {
    const closed = (values) => values.concat(values.slice(0, 1));
    const fading = (key) => (colour) =>
      pictures.map((picture, i) => {
        const age = pictures.length - 1 - i;
        const line = { color: colour, width: age ? 1.5 : 3 };
        return { x: closed(picture.pressure), y: closed(picture[key]), mode: "lines", line, opacity: 0.6 ** age };
      });
    const axis = (title, key) => ({ title, range: this.steadyRange(key, pictures.flatMap((picture) => picture[key]), 0) });
    this.plot("plot-pv", fading("volume"), { xaxis: axis("pressure (kPa)", "pressure"), yaxis: axis("volume (L)", "volume") });
    this.plot("plot-ppp", fading("delayed_pressure"), {
      xaxis: axis("P(t) (kPa)", "pressure"),
      yaxis: axis("P(t + T) (kPa)", "delayed_pressure"),
    });
  }

  // A range that holds still until the values leave it or shrink to a small part of it.
  steadyRange(key, values, leastSpan) {
    const present = values.filter((value) => value !== null);
    if (!present.length) return undefined;
    const [low, high] = [Math.min(...present), Math.max(...present)];
    const span = Math.max(high - low, leastSpan);
    const held = this.ranges[key];
    if (!held || low < held[0] || high > held[1] || held[1] - held[0] > 2 * span) {
      this.ranges[key] = [(low + high) / 2 - 0.62 * span, (low + high) / 2 + 0.62 * span];
    }
    return [...this.ranges[key]];
  }

  plot(id, makeTraces, { xaxis, yaxis, ...rest }) {
    const chart = document.querySelector(`#${id} .chart`);
    if (!chart?.clientWidth) return;
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const traces = makeTraces(getComputedStyle(chart).getPropertyValue("--accent").trim());
    const visible = traces.some((trace) => trace.y.some((value) => value !== null));
    const axis = ({ title, ...more }) => ({
      visible, gridcolor: "#1c2835", zerolinecolor: "#33465a", nticks: 5, tickangle: 0, title: { text: title, standoff: 0.3 * rem }, ...more,
    });
    const layout = {
      width: chart.clientWidth,
      height: chart.clientHeight,
      margin: { l: (yaxis.title ? 3.8 : 2.7) * rem, r: 0.9 * rem, t: 0.4 * rem, b: (xaxis.title ? 2.7 : 1.3) * rem },
      font: { color: "#9cadbd", size: 0.8 * rem, family: getComputedStyle(chart).fontFamily },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      xaxis: axis(xaxis),
      yaxis: axis(yaxis),
      ...rest,
    };
    Plotly.react(chart, traces, layout, { staticPlot: true });
  }
};
