// Asks Dash to redraw the regions that are in sight and out of date. See redrawing.py.
import { find, setAttribute } from "./dom.js";
import { isInOpenTab, page, setProps } from "./page.js";

const QUEUES = ["quick", "slow"];
const GIVE_UP_MS = 20000;
// For each element: the subject and choices that it was drawn for, its version, and when it was asked for.
const drawn = new WeakMap();
const everDrawn = new Set();
// The request that each queue waits for.
const waiting = new Map();
let versions;
let requests = 0;
let visit;
let leftOver = [];

const context = () => JSON.stringify([page.setup.epoch, page.choices]);
const isCurrent = (element) => drawn.get(element)?.context === context();
const queueOf = (name) => page.setup.regions[name].queue;

// Gives the tables that have changed, and the one chart that has waited longest since it was due. Plotly takes some
// 30 ms for a chart, and no number is painted meanwhile, so charts take turns.
function dueNow(elements, now) {
  const periodMs = (element) => 1000 * page.setup.regions[element.dataset.region].period_s;
  const dueAt = (element) => drawn.get(element).at + periodMs(element);
  const changed = elements.filter((element) => drawn.get(element).version !== versions[element.dataset.region]);
  const charts = changed.filter((element) => periodMs(element) && dueAt(element) <= now);
  charts.sort((a, b) => dueAt(a) - dueAt(b));
  return [...changed.filter((element) => !periodMs(element)), ...charts.slice(0, 1)];
}

function ask(queue, elements) {
  const now = performance.now();
  if (now - waiting.get(queue)?.at < GIVE_UP_MS) return;
  const own = elements.filter((element) => queueOf(element.dataset.region) === queue);
  const blank = own.filter((element) => !isCurrent(element));
  const due = blank.length ? blank : dueNow(own, now);
  const names = [
    ...due.map((element) => element.dataset.region),
    ...leftOver.filter((name) => queueOf(name) === queue),
  ];
  if (!names.length) return;
  leftOver = leftOver.filter((name) => !names.includes(name));
  for (const name of names) everDrawn.add(name);
  waiting.set(queue, { number: ++requests, due, versions, context: context(), at: now });
  setProps(`redraw-${queue}`, { data: { number: requests, regions: names, choices: page.choices } });
}

function takeAnswer(queue, number) {
  const request = waiting.get(queue);
  if (!request || request.number !== number) return;
  const { due, versions, context, at } = request;
  for (const element of due) drawn.set(element, { context, version: versions[element.dataset.region], at });
  waiting.delete(queue);
}

export function attach() {
  for (const queue of QUEUES) {
    const answer = find(`#redrawn-${queue}`);
    new MutationObserver(() => takeAnswer(queue, Number(answer.value))).observe(answer, { attributes: true });
  }
}

export function reset(setup) {
  // A region of a tab that is closed still holds the last subject's drawing.
  if (setup.visit !== visit) leftOver = [...everDrawn];
  visit = setup.visit;
  versions = null;
}

export function show(results) {
  versions = results.versions;
}

export function showPhase(phase) {
  if (phase !== "disconnected") return;
  // The answers may never come.
  waiting.clear();
  versions = null;
}

export function paint() {
  const elements = [...document.querySelectorAll("[data-region]")];
  // The style sheet hides what is not drawn for this subject and these choices, and says "Loading…".
  for (const element of elements) setAttribute(element, "data-drawn", isCurrent(element) && "true");
  if (versions) for (const queue of QUEUES) ask(queue, elements.filter(isInOpenTab));
}
