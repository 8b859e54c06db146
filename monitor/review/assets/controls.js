// The toolbar, the tabs, the choice of lanes, and the keyboard.
import { find, make } from "../../dashboard/assets/dom.js";
import { step } from "./events.js";
import { toggle } from "./listening.js";
import { cursorTime } from "./pointer.js";
import { on, pan, quantities, select, set, show, state, zoom } from "./state.js";
import { parseTime, time } from "./words.js";

const SPAN_AFTER_GO_S = 60;
const all = (selector) => [...document.querySelectorAll(selector)];
const showAll = () => show(state.about.start, state.about.end);
const zoomToSelection = () => state.selection && show(...state.selection);

function selectView() {
  if (state.tab === "events") set({ tab: "selection" });
  select(...state.view);
}

function moveEdge(edge) {
  const ends = [...(state.selection ?? state.view)];
  ends[edge] = cursorTime() ?? state.view[edge];
  select(...ends);
}

function focus(selector) {
  find(selector).focus();
  find(selector).select();
}

const KEYS = {
  ArrowLeft: (event) => pan(event.shiftKey ? -1 : -0.2),
  ArrowRight: (event) => pan(event.shiftKey ? 1 : 0.2),
  "+": () => zoom(0.5, cursorTime() ?? undefined),
  "=": () => zoom(0.5, cursorTime() ?? undefined),
  "-": () => zoom(2, cursorTime() ?? undefined),
  0: showAll,
  Home: () => show(state.about.start, state.about.start + state.view[1] - state.view[0]),
  End: () => show(state.about.end - state.view[1] + state.view[0], state.about.end),
  g: () => focus("#go"),
  n: () => step("next"),
  p: () => step("previous"),
  s: () => set({ tool: "select" }),
  d: () => set({ tool: "zoom" }),
  m: () => set({ tool: "pan" }),
  a: selectView,
  z: zoomToSelection,
  Escape: () => set({ selection: null, mark: null }),
  "[": () => moveEdge(0),
  "]": () => moveEdge(1),
  " ": toggle,
  l: () => {
    set({ tab: "labels" });
    focus("#label");
  },
  "?": () => find("#keys").toggleAttribute("open"),
};

// Whether the control that has the focus needs this key itself. A list or a tick box leaves the letters to the page.
function isForControl({ key, target }) {
  if (target.matches("#kinds, #channel, #recording, [type=checkbox], [type=range]")) return !/^\S$/.test(key);
  return target.matches("input, select") || (key === " " && target.matches("button, summary, a"));
}

addEventListener("keydown", (event) => {
  const action = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
  if (isForControl(event)) {
    if (event.key === "Escape") event.target.blur();
    // AltGr, which some keyboards need for brackets, comes as Ctrl with Alt.
  } else if (action && state.status && !event.metaKey && event.ctrlKey === event.altKey) {
    event.preventDefault();
    action(event);
  }
});

// After a click, the keys work on the timeline again.
addEventListener("click", (event) => {
  if (event.detail && event.target.matches("button, summary, [type=checkbox], [type=range]")) event.target.blur();
  for (const menu of all(".menu[open]")) menu.open = event.composedPath().includes(menu);
});

const BUTTONS = {
  "#zoom-in": () => zoom(0.5),
  "#zoom-out": () => zoom(2),
  "#zoom-all": showAll,
  "#previous": KEYS.p,
  "#next": KEYS.n,
  "#select-view": selectView,
  "#zoom-selection": zoomToSelection,
};
for (const [selector, action] of Object.entries(BUTTONS)) find(selector).onclick = () => state.status && action();

for (const key of ["tool", "tab"]) {
  const buttons = all(`[data-${key}]`);
  for (const button of buttons) button.onclick = () => set({ [key]: button.dataset[key] });
  on(key, () => {
    for (const button of buttons) button.ariaPressed = button.dataset[key] === state[key];
  });
}
on("tab", () => {
  for (const part of all("[data-tabs]")) part.hidden = !part.dataset.tabs.includes(state.tab);
});

find("#go").oninput = ({ target }) => target.setCustomValidity("");
find("#go").onkeydown = ({ key, target }) => {
  if (key !== "Enter") return;
  const [t, { start, end }] = [parseTime(target.value), state.about];
  target.setCustomValidity(
    t >= Math.floor(start) && t <= end
      ? ""
      : `Type seconds, m:ss or h:mm:ss, from ${time(start)} to ${time(Math.floor(end))}.`,
  );
  if (!target.reportValidity()) return;
  const half = Math.min(state.view[1] - state.view[0], SPAN_AFTER_GO_S) / 2;
  show(t - half, t + half);
  target.blur();
};

function offerLanes() {
  if (!state.status) return;
  const box = (text, checked, change) =>
    make(
      "label",
      {},
      make("input", {
        type: "checkbox",
        checked,
        onchange: ({ target }) => set({ lanes: { ...state.lanes, ...change(target.checked) } }),
      }),
      text,
    );
  const member = (key, name, text = name) =>
    box(text, state.lanes[key].includes(name), (is) => ({
      [key]: [...state.lanes[key].filter((each) => each !== name), ...(is ? [name] : [])],
    }));
  const { channels } = state.about;
  const groups = {
    Waveforms: channels.map(({ name }) => member("waves", name)),
    Spectrograms: channels.filter(({ kind }) => kind === "sound").map(({ name }) => member("spectrograms", name)),
    Trends: [
      box("h(q) as a heat map", state.lanes.heatMap, (heatMap) => ({ heatMap })),
      ...quantities().map(({ name, label }) => member("trends", name, label)),
    ],
  };
  const filled = Object.entries(groups).filter(([, boxes]) => boxes.length);
  find("#lanes div").replaceChildren(
    ...filled.map(([title, boxes]) => make("div", {}, make("h2", {}, title), ...boxes)),
  );
}

find("#lanes").ontoggle = offerLanes;
find("#channel").onchange = ({ target }) => {
  set({ channel: target.value });
  target.blur();
};
