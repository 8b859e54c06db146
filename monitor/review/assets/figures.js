// The tables and small plots beside the timeline, each with its buttons for saving.
import { make } from "../../dashboard/assets/dom.js";
import { csvButton, imageButtons } from "./saving.js";
import { FONT } from "./timeline.js";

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

function draw(chart, { data, layout }) {
  const size = { width: chart.clientWidth, height: 185, margin: { l: 42, r: 8, t: 20, b: 34 } };
  const font = { ...FONT, size: 10 };
  Plotly.newPlot(chart, data, { ...layout, ...size, font }, { displayModeBar: false, showTips: false });
}

// A plot takes its width from its place, so `grid` must be on the page already.
export function addPlots(grid, plots, caption) {
  const charts = plots.map((plot, place) => {
    const chart = make("div", { className: "chart" });
    const isLogLog = plot.layout.xaxis.type === "log";
    const isWide = plot.layout.images.length || plot.title === "Waveform" || (place === 0 && isLogLog);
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
