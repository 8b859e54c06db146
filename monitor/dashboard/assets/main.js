// Passes the server's events to the panels, and paints what has arrived once an animation frame.
//
// A panel's script exports any of these:
//   attach(setup)     wire up its elements, once
//   reset(setup)      forget the past: at the start, after a seek, for a new subject, and when another channel is chosen
//   show(results)     write its text; return true if its charts are out of date
//   showPhase(phase)  "running", "paused", "disconnected" and so on
//   draw(), REDRAW_MS draw its charts, at most so often
//   takeWaves(waves), paint(resized)  for what changes with every frame
//   worksWhenHidden() true if a hidden tab should stay connected
import { resetRanges } from "./axes.js";
import { clearCharts, forgetSizes } from "./charts.js";
import { find, make } from "./dom.js";
import { Link } from "./link.js";
import { resetRun, run, takeResults } from "./run.js";

const SILENCE_MS = 1300;
const BUSY_MS = 400;
const outdated = new Set();
const drawnAt = new Map();
let panels = [],
  wanted,
  link,
  heardAt,
  checkedAt,
  isPaintDue,
  resized,
  hasNewResults;

const isQuiet = () => performance.now() - heardAt > SILENCE_MS / 2;

function tell(name, value) {
  for (const panel of panels) panel[name]?.(value);
}

function invalidate() {
  resized = true;
  forgetSizes();
  drawnAt.clear();
  for (const panel of panels) if (panel.draw) outdated.add(panel);
}

function start(setup) {
  const isFirst = !run.setup;
  // A chart that is out of sight would otherwise show the last subject's curves until it is next drawn.
  if (!isFirst && setup.visit !== run.setup.visit) clearCharts();
  resetRun(setup, wanted.channel);
  resetRanges();
  if (isFirst) tell("attach", setup);
  tell("reset", setup);
  invalidate();
}

function handle(name, data) {
  heardAt = performance.now();
  askToPaint();
  if (name === "waves") tell("takeWaves", data);
  else if (name === "results") {
    takeResults(data);
    hasNewResults = true;
    for (const panel of panels) if (panel.show?.(data)) outdated.add(panel);
    tell("showPhase", data.state);
  } else if (data.session === wanted.session) start(data);
  else {
    link.close();
    location.reload();
  }
}

// Charts wait for a frame in which text changes anyway, since each such frame has the page laid out and repainted.
function paint(now) {
  tell("paint", resized);
  const mayDraw = run.results && (hasNewResults || resized || isQuiet());
  resized = hasNewResults = false;
  if (!mayDraw) return;
  for (const panel of outdated) {
    if (now - (drawnAt.get(panel) ?? -Infinity) < panel.REDRAW_MS) continue;
    outdated.delete(panel);
    drawnAt.set(panel, now);
    panel.draw();
  }
}

function connect() {
  link?.close();
  const isNeeded = !document.hidden || panels.some((panel) => panel.worksWhenHidden?.());
  link = wanted && isNeeded ? new Link(wanted.channel, handle, () => tell("showPhase", "disconnected")) : null;
  heardAt = performance.now();
  // What it shows will be old by the time that it is looked at again.
  if (!link && run.setup) tell("showPhase", "disconnected");
}

function askToPaint() {
  if (isPaintDue) return;
  isPaintDue = true;
  requestAnimationFrame((now) => {
    isPaintDue = false;
    if (run.setup) paint(now);
    // With no server, nothing else would ask for the charts that are still to be drawn.
    if (outdated.size && isQuiet()) setTimeout(askToPaint, 100);
  });
}

function refit() {
  invalidate();
  askToPaint();
}

// Dash has no plain radio button, so each row gets its own here.
function offerChannels() {
  for (const row of document.querySelectorAll("#channel .row")) {
    const { channel } = row.dataset;
    const choice = make("input", {
      type: "radio",
      name: "channel",
      value: channel,
      checked: channel === wanted.channel,
      ariaLabel: channel,
    });
    choice.onchange = () => {
      wanted.channel = channel;
      connect();
    };
    row.prepend(choice);
  }
}

async function begin() {
  // Dash puts the layout on the page some time after the scripts have loaded.
  if (!find("#monitor > footer")) return void setTimeout(begin, 20);
  const { session, channel, scripts } = find("#monitor").dataset;
  panels = await Promise.all(scripts.split(" ").map((script) => import(script)));
  wanted = { channel, session };
  offerChannels();
  // Sizes also change with the view, and when a line comes or goes elsewhere on the page.
  const observer = new ResizeObserver(refit);
  for (const element of document.querySelectorAll(".chart, .lane")) observer.observe(element);
  connect();
}

// A frozen server keeps its connection open, so only silence shows it. While the page itself was busy or its timers
// were slowed, news may have been waiting.
setInterval(() => {
  const [now, before] = [performance.now(), checkedAt];
  checkedAt = now;
  const limit = SILENCE_MS + (now - before > BUSY_MS ? now - before + BUSY_MS : 0);
  if (link && now - heardAt > limit) tell("showPhase", "disconnected");
}, 200);
document.addEventListener("visibilitychange", connect);
// A change of zoom or of screen need not change any size.
addEventListener("resize", refit);
begin();
