// Small line charts, as SVG. A charting library would cost more to load and redraw than all the rest of the page.
import { makeAxis } from "./axes.js";
import { find } from "./dom.js";

const DASHES = { dash: "8 6", dot: "2 4" };
const SYMBOLS = {
  circle: (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
  square: (r) => `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`,
  diamond: (r) => `m${-1.3 * r} 0l${1.3 * r} ${1.3 * r}l${1.3 * r} ${-1.3 * r}l${-1.3 * r} ${-1.3 * r}z`,
};
// Asking an element for its size in mid-frame would lay the page out an extra time.
let sizes = new Map();

export const forgetSizes = () => (sizes = new Map());

export function clearCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    chart.replaceChildren();
    chart.curves = undefined;
  }
}

function sizeOf(chart) {
  if (!sizes.has(chart))
    sizes.set(chart, [
      chart.clientWidth,
      chart.clientHeight,
      parseFloat(getComputedStyle(document.documentElement).fontSize),
    ]);
  return sizes.get(chart);
}

// Gives `parent` these children, each [tag, attributes, text or children], and touches only what differs.
function update(parent, shapes) {
  shapes.forEach(([tag, attributes, content = []], i) => {
    let element = parent.children[i];
    if (element?.tagName !== tag || element.given.class !== attributes.class) {
      const fresh = Object.assign(document.createElementNS("http://www.w3.org/2000/svg", tag), { given: {} });
      if (element) element.replaceWith(fresh);
      else parent.append(fresh);
      element = fresh;
    }
    for (const [name, value] of Object.entries(attributes))
      if (element.given[name] !== value) element.setAttribute(name, value);
    element.given = attributes;
    if (typeof content !== "string") update(element, content);
    else if (element.textContent !== content) element.textContent = content;
  });
  while (parent.children.length > shapes.length) parent.lastChild.remove();
}

const text = (kind, x, y, words, more) => ["text", { class: kind, x: Math.round(x), y: Math.round(y), ...more }, words];
const crisp = (pixel) => Math.floor(pixel) + 0.5;

function curveShape(
  { x, y, colour = "currentColor", width = 2, dash, opacity = 1, radius, symbol = "circle" },
  toX,
  toY,
) {
  const places = x.map((value, i) => {
    const [across, down] = [toX(value), toY(y[i])];
    return Number.isFinite(across + down) ? `${across.toFixed(1)} ${down.toFixed(1)}` : null;
  });
  const d = width ? places.map((place, i) => (place ? `${places[i - 1] ? "L" : "M"}${place}` : "")).join("") : "";
  const line = [
    "path",
    { class: "line", d, "stroke-width": width, "stroke-dasharray": DASHES[dash] ?? "none", "stroke-opacity": opacity },
  ];
  const points = radius
    ? places.filter(Boolean).map((place) => ["path", { class: "point", d: `M${place}${SYMBOLS[symbol](radius)}` }])
    : [];
  return ["g", { class: "curve", color: colour }, [line, ...points]];
}

function legend(curves, rem) {
  return curves.flatMap(({ name, colour, dash }, i) => {
    const sample = curveShape(
      { x: [0.5, 2.1], y: [0.6, 0.6], colour, dash },
      (x) => (x + 5.5 * i) * rem,
      (y) => y * rem,
    );
    return [sample, text("name", (2.4 + 5.5 * i) * rem, 0.6 * rem, name, { fill: colour })];
  });
}

// Each `endLabel` stands beside its curve's last point, or lower if the one above is in the way.
function endLabels(curves, toX, toY, rem) {
  const ends = curves
    .filter(({ endLabel, y }) => endLabel && Number.isFinite(toY(y.at(-1))))
    .sort((a, b) => b.y.at(-1) - a.y.at(-1));
  let down = -0.4 * rem;
  return ends.map(({ x, y, endLabel, colour }) => {
    down = Math.max(toY(y.at(-1)), down + 0.85 * rem);
    return text("name", toX(x.at(-1)) + 0.4 * rem, down, endLabel, { fill: colour });
  });
}

// Draws in the element `#id .chart`, unless that is out of sight.
//   curves  each with x and y, in which null breaks the line; and any of colour, width (0 for no line), dash, opacity,
//           radius and symbol (of its points), endLabel, and name (for the legend)
//   x, y    each with any of title, hasGrid, and what makeAxis takes
//   marks   values of x at which a dotted line stands
export function plot(id, curves, { x, y, marks = [], hasLegend }) {
  const chart = find(`#${id} .chart`);
  if (!chart) return;
  const [width, height, rem] = sizeOf(chart);
  if (!width) return;
  chart.curves = curves;
  if (!curves.some((curve) => curve.y.some(Number.isFinite))) return update(chart, []);
  const top = Math.round(0.4 * rem);
  const tall = Math.max(1, Math.round(height - top - (x.title ? 2.8 : 1.4) * rem));
  const up = makeAxis(
    y,
    curves.flatMap((curve) => curve.y),
    tall / (0.9 * rem),
  );
  const labelsWidth = Math.max(2.7, 0.5 + 0.45 * Math.max(...up.ticks.map(([, words]) => words.length)));
  const left = Math.round((labelsWidth + (y.title ? 1.1 : 0)) * rem);
  const wide = Math.max(1, Math.round(width - left - 0.9 * rem));
  const across = makeAxis(
    x,
    curves.flatMap((curve) => curve.x),
    wide / (2 * rem),
  );
  const toX = (value) => across.share(value) * wide;
  const toY = (value) => (1 - up.share(value)) * tall;
  const upright = (value) => `M${crisp(toX(value))} 0v${tall}`;
  const level = (value) => `M0 ${crisp(toY(value))}h${wide}`;
  const grid = (isWanted) =>
    [
      [x, across, upright],
      [y, up, level],
    ]
      .flatMap(([{ hasGrid = true }, { ticks }, line]) =>
        hasGrid
          ? ticks
              .map(([value]) => value)
              .filter(isWanted)
              .map(line)
          : [],
      )
      .join("");
  const frame = [
    ["path", { class: "grid", d: grid((value) => value !== 0) }],
    ["path", { class: "zero", d: grid((value) => value === 0) }],
    ["path", { class: "marks", d: marks.map(upright).join("") }],
    text("title", wide / 2, tall + 2 * rem, x.title ?? ""),
    text("title", -Math.max(tall / 2, Math.min(height / 2 - top, 3 * rem)), 0.7 * rem - left, y.title ?? "", {
      transform: "rotate(-90)",
    }),
    ...across.ticks.map(([value, words]) => text("x", toX(value), tall + 0.7 * rem, words)),
    ...up.ticks.map(([value, words]) => text("y", -0.2 * rem, toY(value), words)),
  ];
  const parts = [
    ["g", {}, frame],
    // An inner svg clips what leaves the range.
    ["svg", { width: wide, height: tall }, curves.map((curve) => curveShape(curve, toX, toY))],
    ["g", {}, [...endLabels(curves, toX, toY, rem), ...(hasLegend ? legend(curves, rem) : [])]],
  ];
  update(chart, [["svg", { width, height, viewBox: `${-left} ${-top} ${width} ${height}` }, parts]]);
}
