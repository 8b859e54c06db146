// The tables and small plots beside the timeline, each with its buttons for saving.
import { make } from "../../dashboard/assets/dom.js";
import { picture } from "./lanes.js";
import { csvButton, imageButtons } from "./saving.js";
import { FONT } from "./timeline.js";
import { COLOURS, plain } from "./words.js";

export const heading = (title, ...buttons) =>
  make("div", { className: "row" }, make("h2", {}, title), make("span", { className: "saving" }, ...buttons));
export const paragraph = (text, className) => (text ? make("p", { className }, text) : "");

export function tableOf({ title, headings, rows, exact, strong, note, warning }, simulated) {
  const row = (cells, tag, isStrong) =>
    make("tr", { className: isStrong ? "strong" : "" }, ...cells.map((cell) => make(tag, {}, cell)));
  const table = make(
    "table",
    {},
    row(headings, "th"),
    ...rows.map((cells, place) => row(cells, "td", strong?.[place])),
  );
  const save = csvButton(title, exact ?? [headings, ...rows], simulated);
  return make(
    "section",
    {},
    heading(title, save),
    make("div", { className: "numbers" }, table),
    paragraph(note, "note"),
    paragraph(warning && `Flagged: ${warning}`, "warning"),
  );
}

function draw(chart, plot) {
  const data = plot.lines.map((line, place) => {
    const style = line.style ?? place;
    const color = COLOURS[style % COLOURS.length];
    const mode = [line.joined && "lines", line.dots && "markers"].filter(Boolean).join("+") || "lines";
    const marker = { color, size: 4.5, symbol: ["circle", "square", "diamond"][style % 3] };
    return {
      x: line.x,
      y: line.y,
      name: plain(line.name),
      showlegend: Boolean(line.name),
      mode,
      marker,
      line: { color, width: 1.2 },
      opacity: line.x.length > 500 ? 0.7 : 1,
    };
  });
  const axis = (label, isLog, range) => ({
    title: { text: plain(label), standoff: 4 },
    type: isLog ? "log" : "linear",
    range,
    automargin: true,
    nticks: 5,
    tickangle: 0,
    exponentformat: "e",
    showline: true,
    linecolor: "#9aa5b0",
    gridcolor: "#e9edf1",
    showgrid: !plot.shading,
    zeroline: false,
    ...(isLog && { minorloglabels: "complete", tickformat: "~g" }),
  });
  const place = (ends, isLog) => ends && (isLog ? ends.map(Math.log10) : ends);
  const image = plot.shading && {
    ...plot.shading,
    x: place(plot.shading.x, plot.log_x),
    y: place(plot.shading.y, plot.log_y),
  };
  const named = plot.categories.length
    ? { tickvals: plot.categories.map((_, at) => at), ticktext: plot.categories.map(plain) }
    : {};
  const layout = {
    width: chart.clientWidth,
    height: 185,
    margin: { l: 42, r: 8, t: 20, b: 34 },
    font: { ...FONT, size: 10 },
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: data.some((trace) => trace.showlegend),
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    xaxis: { ...axis(plot.x_label, plot.log_x, image?.x), ...named },
    yaxis: axis(plot.y_label, plot.log_y, image?.y),
    images: image ? [picture(image)] : [],
  };
  Plotly.newPlot(chart, data.length ? data : [{ x: [], y: [] }], layout, { displayModeBar: false, showTips: false });
}

// A plot takes its width from its place, so `grid` must be on the page already.
export function addPlots(grid, plots, caption) {
  const charts = plots.map((plot, place) => {
    const chart = make("div", { className: "chart" });
    const isWide = plot.shading || plot.title === "Waveform" || (place === 0 && plot.log_x);
    grid.append(
      make(
        "figure",
        { className: isWide ? "wide" : "" },
        heading(plot.title, ...imageButtons(chart, plot.title, () => caption)),
        chart,
      ),
    );
    return chart;
  });
  for (const [place, chart] of charts.entries()) draw(chart, plots[place]);
}
