// What the page shows, how its parts tell each other of changes, and how they ask the server.
import { write } from "../../dashboard/assets/dom.js";

export const state = {
  // The server's name for its run. It refuses requests that carry another.
  run: "",
  recording: 0,
  about: null,
  status: null,
  // The channel that is measured, labelled and heard.
  channel: "",
  view: [0, 1],
  selection: null,
  // Stretch A of a comparison: { recording, channel, start, end }.
  kept: null,
  // The event that was last gone to.
  mark: null,
  labels: [],
  tab: "events",
  // What a drag does: "select", "zoom" or "pan".
  tool: "select",
  // How much had been read and analysed when the timeline was last drawn.
  picture: null,
  lanes: { waves: [], spectrograms: [], trends: [], heatMap: true },
};

const changes = new EventTarget();

export function on(keys, listener) {
  for (const key of keys.split(" ")) changes.addEventListener(key, () => listener());
}

export function set(changed) {
  Object.assign(state, changed);
  for (const key of Object.keys(changed)) changes.dispatchEvent(new Event(key));
}

export const NO_CONNECTION = "No connection. Has fractalung review been stopped?";

export async function post(address, body) {
  const request = { method: "POST", headers: { "X-Review": state.run }, body: JSON.stringify(body) };
  const answer = await fetch(address, request).catch(() => null);
  if (!answer?.ok) throw new Error(answer ? await answer.text() : NO_CONNECTION);
  return answer.headers.get("Content-Type").includes("json") ? answer.json() : answer.arrayBuffer();
}

export const complain = (error) => write("#problem", error.message);

// Resolves to undefined if it fails, or if another recording has been opened meanwhile.
export async function ask(name, body = {}) {
  const { recording } = state;
  const answer = await post(`/recordings/${recording}/${name}`, body).catch(complain);
  return recording === state.recording ? answer : undefined;
}

// Wraps a slow task so that it never overlaps itself, and runs once more if it was called meanwhile.
export function oneAtATime(task) {
  let [running, again] = [false, false];
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      // Changes that are made together are drawn together.
      await null;
      while (again) {
        again = false;
        await task();
      }
    } finally {
      running = false;
    }
  };
}

export const channelNamed = (name) => state.about.channels.find((channel) => channel.name === name);
const fastestRate = () => Math.max(...state.about.channels.map((channel) => channel.rate));

export function show(start, end) {
  const { start: first, end: last } = state.about;
  const span = Math.min(Math.max(end - start, 8 / fastestRate()), last - first);
  const from = Math.max(first, Math.min((start + end - span) / 2, last - span));
  set({ view: [from, from + span] });
}

export function zoom(factor, around = (state.view[0] + state.view[1]) / 2) {
  const [start, end] = state.view;
  const bounded = Math.max(factor, 8 / fastestRate() / (end - start));
  show(around - (around - start) * bounded, around + (end - around) * bounded);
}

export function pan(views) {
  const [start, end] = state.view;
  show(start + views * (end - start), end + views * (end - start));
}

export function select(one, other) {
  const inside = (t) => Math.min(Math.max(Number(t.toFixed(6)), state.about.start), state.about.end);
  const [start, end] = [inside(Math.min(one, other)), inside(Math.max(one, other))];
  set({ selection: end > start ? [start, end] : null });
}

// The trends that go with the chosen channel: its own, and those of the breaths.
export function quantities() {
  const { quantities: all, breath_channel: lead } = state.status;
  const ofBreaths = lead === state.channel ? [] : (all[lead] ?? []).filter((each) => each.source === "breath");
  return [...(all[state.channel] ?? []), ...ofBreaths];
}
