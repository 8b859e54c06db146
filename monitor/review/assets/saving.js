// Plots as PNG or SVG, and tables as CSV.
import { make } from "../../dashboard/assets/dom.js";
import { state } from "./state.js";
import { plain } from "./words.js";

export const fileName = (title) => `${state.about.name}_${title}`.replace(/[^\p{L}\p{N}]+/gu, "_").replace(/_$/, "");

function download(name, content, type) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const button = (text, onclick, title = "") => make("button", { type: "button", onclick, title }, text);

// `caption` says what the plot is of, since a saved one has no page around it.
export function imageButtons(chart, title, caption) {
  const save = (format) => {
    const { margin, width, height } = chart.layout;
    const text = `${plain(title)}<br><sub>${plain(caption())}</sub>`;
    const heading = { text, x: 0.01, y: 1, yanchor: "top", pad: { t: 18 }, font: { size: 13 } };
    const layout = { ...structuredClone(chart.layout), title: heading, margin: { ...margin, t: margin.t + 44 } };
    const size = { width: Math.max(width, 560), height: Math.max(height + 44, 420) };
    Plotly.downloadImage(
      { data: chart.data, layout },
      { format, filename: fileName(title), scale: format === "png" ? 2 : 1, ...size },
    );
  };
  return ["png", "svg"].map((format) =>
    button(format.toUpperCase(), () => save(format), `Save as ${format.toUpperCase()}`),
  );
}

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const number = value.replace(/^−/, "-");
  if (/^[-+]?\d[\d.]*(e[-+]?\d+)?$/.test(number)) return number;
  // As in drivers/export/tables.py: a text must start no formula and no row, even if semicolons part the cells.
  const text = value
    .replace(/[\p{Cc}\u2028\u2029]+/gu, " ")
    .replace(/;(?="*[=+\-@])/g, ";'")
    .replace(/^(?=\s*[=+\-@])/, "'");
  return `"${text.replaceAll('"', '""')}"`;
}

// Gives a table's saved rows further columns that say what it is of. `source` has their titles and values.
export function withSource(table, source) {
  const [headings, ...rows] = table.exact ?? [table.headings, ...table.rows];
  const exact = [[...headings, ...Object.keys(source)], ...rows.map((row) => [...row, ...Object.values(source)])];
  return { ...table, exact };
}

export function csvButton(title, rows, simulated = state.about.simulated) {
  const marked = simulated ? rows.map((row, place) => [...row, place ? "yes" : "simulated"]) : rows;
  const text = `\ufeff${marked.map((row) => `${row.map(cell).join(",")}\r\n`).join("")}`;
  return button("CSV", () => download(`${fileName(title)}.csv`, text, "text/csv"), "Save as CSV");
}
