// All lanes on one time axis. The server sends only what the view can show.
import { find } from "../../dashboard/assets/dom.js";
import { lanesOf } from "./lanes.js";
import { imageButtons } from "./saving.js";
import { ask, on, oneAtATime, set, show, state } from "./state.js";
import { plain, timeTicks } from "./words.js";

export const MARGIN = { l: 58, r: 14, t: 24, b: 4 };
const [GAP_PX, LEAST_LANE_PX] = [6, 56];
const chart = find("#timeline");
export const FONT = { size: 11, color: "#17212b", family: getComputedStyle(chart).fontFamily };

// What is on the screen. Each lane has its `top` and `height` in pixels, below the margin.
export const drawn = { lanes: [], view: [0, 1], width: 1 };

const dragmode = () => state.tool !== "select" && state.tool;

function stack(lanes) {
  const room = find("#scroller").clientHeight - MARGIN.t - MARGIN.b - 1;
  const free = room - lanes.reduce((sum, lane) => sum + (lane.pixels ?? 0) + GAP_PX, 0);
  const unit = Math.max(LEAST_LANE_PX, free / lanes.reduce((sum, lane) => sum + (lane.weight ?? 0), 1e-9));
  let top = 0;
  for (const lane of lanes) {
    Object.assign(lane, { top, height: lane.pixels ?? Math.floor(unit * lane.weight) });
    top += lane.height + GAP_PX;
  }
  return Math.max(top, 50);
}

function figureOf(lanes, view, width, height) {
  const layout = {
    width: width + MARGIN.l + MARGIN.r,
    height: height + MARGIN.t + MARGIN.b,
    margin: { ...MARGIN, autoexpand: false },
    font: FONT,
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: false,
    dragmode: dragmode(),
    xaxis: {
      range: [...view],
      side: "top",
      anchor: "free",
      position: 1,
      ticks: "outside",
      ticklen: 3,
      tickangle: 0,
      zeroline: false,
      gridcolor: "#0000000f",
      ...timeTicks(...view, width / 85),
    },
    annotations: [],
    images: [],
  };
  const data = lanes.flatMap((lane, place) => {
    const suffix = place ? place + 1 : "";
    const domain = [1 - (lane.top + lane.height) / height, 1 - lane.top / height];
    const frame = { showline: true, mirror: false, linecolor: "#9aa5b0", showgrid: false, zerolinecolor: "#dde2e7" };
    layout[`yaxis${suffix}`] = {
      domain,
      anchor: "x",
      fixedrange: true,
      zeroline: !lane.kinds,
      nticks: 4,
      tickfont: { size: 10 },
      exponentformat: "e",
      ...frame,
      ...lane.axis,
    };
    if (lane.image) layout.images.push({ ...lane.image, yref: `y${suffix}` });
    if (lane.title) {
      const corner = { xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "top" };
      layout.annotations.push({
        text: plain(lane.title),
        showarrow: false,
        bgcolor: "rgba(255,255,255,0.85)",
        borderpad: 0,
        xshift: 2,
        ...corner,
      });
    }
    // Plotly leaves out an axis that has no trace.
    return (lane.traces?.length ? lane.traces : [{ x: [], y: [] }]).map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
  });
  return {
    data,
    layout,
    config: { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false },
  };
}

const draw = oneAtATime(async () => {
  if (!state.status) return;
  const { view, channel, lanes: wanted } = state;
  const width = Math.max(100, find("#scroller").clientWidth - MARGIN.l - MARGIN.r);
  const answer = await ask("view", {
    start: view[0],
    end: view[1],
    columns: Math.min(width, 4096),
    channel,
    marks: Object.keys(state.status.counts),
    waves: wanted.waves,
    spectrograms: wanted.spectrograms,
    trends: wanted.trends,
    heat_map: wanted.heatMap,
  });
  if (!answer || !state.status) return;
  // A new picture in the middle of one of Plotly's own drags would end it.
  if (document.querySelector(".dragcover")) return void setTimeout(draw, 100);
  const lanes = lanesOf(answer, width);
  const [height, isFirst] = [stack(lanes), !chart.layout];
  await Plotly.react(chart, figureOf(lanes, view, width, height));
  if (isFirst)
    chart.on(
      "plotly_relayout",
      (moved) => "xaxis.range[0]" in moved && show(moved["xaxis.range[0]"], moved["xaxis.range[1]"]),
    );
  Object.assign(drawn, { lanes, view, width, height });
  chart.dataset.view = view.join(" ");
  set({ picture: state.status.done });
});

on("view lanes channel status labels", draw);
on("tool", () => chart.layout && Plotly.relayout(chart, { dragmode: dragmode() }));
new ResizeObserver(draw).observe(find("#scroller"));
const caption = () => state.about.titles[state.recording] + (state.about.simulated ? " (simulated)" : "");
find("#save-timeline").append(...imageButtons(chart, "Timeline", caption));
