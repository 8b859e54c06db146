// The numbers of the selection, alone or beside those of stretch A.
import { find, make, write } from "../../dashboard/assets/dom.js";
import { addPlots, heading, paragraph, tableOf } from "./figures.js";
import { button, withSource } from "./saving.js";
import { channelNamed, on, post, set, state } from "./state.js";
import { exactTime } from "./words.js";

const [form, results, bar, method] = ["#settings", "#results", "#measuring", "#method"].map(find);
const page = Math.random().toString(36).slice(2);
let asked = "";
let kindOfForm = "";

const current = () =>
  state.selection && {
    recording: state.recording,
    channel: state.channel,
    start: state.selection[0],
    end: state.selection[1],
  };

function inWords({ recording, channel, start, end }) {
  const file = state.about.titles.length > 1 ? `${state.about.titles[recording]}, ` : "";
  return `${file}${channel}, ${exactTime(start)} to ${exactTime(end)}`;
}

// The stretches to measure, or else what the user must do first.
function wanted() {
  const [a, b] = [state.kept, current()];
  if (state.tab !== "compare") return b ? [b] : "Drag across the timeline to select a stretch.";
  if (!a) return "Select a stretch and keep it as A. Then select B, in this recording or another.";
  return b && inWords(a) !== inWords(b) ? [a, b] : "Now select B: another stretch, channel or recording.";
}

function replace(...parts) {
  for (const chart of results.querySelectorAll(".chart")) Plotly.purge(chart);
  results.replaceChildren(...parts);
  results.classList.remove("stale");
  bar.hidden = true;
}

function commandOf(command) {
  const text = make("pre", { id: "command" }, command);
  const copy = button("Copy", async () => {
    getSelection().selectAllChildren(text);
    // The clipboard is closed to a page that came over plain HTTP from another machine.
    await (navigator.clipboard?.writeText(command) ?? Promise.reject()).catch(() => document.execCommand("copy"));
    copy.textContent = "Copied";
  });
  return make("section", {}, heading("The same numbers from the command line", copy), text);
}

function showSettings({ used, methods }) {
  for (const [key, value] of Object.entries(used)) {
    const field = form.elements[key];
    if (field.options) field.options[0].text = field.value ? "as set" : `(${value})`;
    else field.placeholder = value;
  }
  const chosen = method.value;
  method.replaceChildren(
    method.options[0],
    ...Object.entries(methods).map(([value, title]) => make("option", { value }, title)),
  );
  method.value = chosen;
}

function showResults(found, stretches) {
  const simulated = state.about.simulated || (stretches.length > 1 && state.kept.simulated);
  const grid = make("div", { className: "plots" });
  const parts = found.tables.map((table) => tableOf(withSource(table, found.source), simulated));
  const key =
    stretches.length > 1 &&
    "A row is bold if its interval leaves out 0. Medians need about nine windows' length, or four breaths, for one.";
  parts.splice(found.plots_after ?? 1, 0, paragraph(key, "note"), grid);
  replace(...found.notes.map((note) => paragraph(note, "warning")), ...parts, commandOf(found.command));
  const caption = stretches
    .map((each, place) => (stretches.length > 1 ? `${"AB"[place]}: ` : "") + inWords(each))
    .join("; ");
  addPlots(
    grid,
    found.plots,
    [state.about.titles.length === 1 && state.about.titles[0], caption, simulated && "simulated"]
      .filter(Boolean)
      .join(", "),
  );
  if (found.used) showSettings(found);
}

async function measure() {
  if (!["selection", "compare"].includes(state.tab) || !state.status) return;
  const stretches = wanted();
  const whole = find("#whole").checked;
  form.elements.window_s.disabled = whole;
  const settings = [...new FormData(form)]
    .map(([key, value]) => [key, value.trim().replace(",", ".")])
    .filter(([, value]) => value);
  const body = Array.isArray(stretches)
    ? stretches.map((each) => ({ ...each, settings, whole, measures: method.value ? [method.value] : [] }))
    : [];
  const turn = JSON.stringify([stretches, body]);
  if (turn === asked) return;
  asked = turn;
  if (!body.length) replace(paragraph(stretches, "note"));
  else {
    results.classList.add("stale");
    bar.hidden = false;
    bar.removeAttribute("value");
  }
  const poll = setInterval(async () => {
    const share = await post(`/measured/${page}`, {}).catch(() => 0);
    if (share > 0 && share < 1) bar.value = share;
  }, 500);
  const found = await post(`/measure/${page}`, body).catch((error) => error);
  clearInterval(poll);
  if (turn !== asked || !body.length) return;
  if (found instanceof Error) replace(paragraph(found.message, "warning"));
  // Plots cannot be laid out while they are hidden.
  else if (results.offsetParent) showResults(found, stretches);
  else asked = "";
}

// Several things change together, as when another recording is opened.
const measureSoon = () => queueMicrotask(measure);

function showSelection() {
  find("#keep-a").disabled = find("#zoom-selection").disabled = !state.selection;
  write("#compared", state.kept ? `A: ${inWords(state.kept)}. B is the selection.` : "");
}

find("#keep-a").onclick = () => set({ kept: { ...current(), simulated: state.about.simulated }, selection: null });
form.onchange = measure;
form.onreset = () => setTimeout(measure);
form.onsubmit = (event) => event.preventDefault();
// Scales that suit a sound do not suit a flow.
on("channel", () => {
  const { kind } = channelNamed(state.channel);
  if (kind !== kindOfForm) form.reset();
  kindOfForm = kind;
});
on("selection kept", showSelection);
on("selection kept channel tab", measureSoon);
