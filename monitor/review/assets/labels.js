// Labelling the selection, and editing and removing labels.
import { find, make, write } from "../../dashboard/assets/dom.js";
import { button } from "./saving.js";
import { channelNamed, on, post, select, set, show, state } from "./state.js";
import { time } from "./words.js";

const USUAL_LABELS = ["normal", "wheeze", "stridor", "crackles", "artefact"];
// The label that the form is changing, and the channel that was chosen when that began. Null while the form adds.
let editing = null;

// Sends a change, and shows the labels as they then are. Resolves to whether it was stored.
async function change(body) {
  const { recording } = state;
  const found = await post(`/recordings/${recording}/labels`, body).catch((error) => error);
  if (recording !== state.recording) return false;
  write("#label-problem", found.message ?? "");
  if (found.labels) set({ labels: found.labels });
  return Boolean(found.labels);
}

function goTo({ start, end, channel }) {
  if (channelNamed(channel) && channel !== state.channel) set({ channel });
  select(start, end);
  const [first, last] = state.view;
  const isHardToSee = start < first || end > last || end - start < (last - first) / 50;
  if (isHardToSee) show(2 * start - end, 2 * end - start);
}

function putInForm(label) {
  goTo(label);
  find("#label").value = label.label;
  find("#patient").value = label.patient;
}

function setEditing(label) {
  editing = label && { label, channel: state.channel };
  write("#store-label", label ? "Save" : "Add");
  find("#cancel-edit").hidden = !label;
  write("#label-problem", "");
  showLabels();
}

function edit(label) {
  putInForm(label);
  setEditing(label);
  find("#label").focus();
  find("#label").select();
}

async function remove(label) {
  if (!(await change({ remove: label }))) return;
  // It stays selected and typed in, so that Add undoes this.
  putInForm(label);
  setEditing(null);
}

function rowButton(text, action) {
  return button(text, (event) => {
    event.stopPropagation();
    // By the second click of a double click, the next label may have moved under the pointer.
    if (event.detail < 2) action();
  });
}

function row(label) {
  const cells = [
    `${time(label.start, 2)} to ${time(label.end, 2)}`,
    label.channel,
    make("b", {}, label.label),
    rowButton("Edit", () => edit(label)),
    rowButton("Remove", () => remove(label)),
  ];
  const isEdited = JSON.stringify(label) === JSON.stringify(editing?.label);
  // While one label is edited, a click on another must not give it that one's times.
  const onclick = (event) => {
    if (event.detail < 2 && !editing) goTo(label);
  };
  return make("tr", { onclick, className: isEdited ? "current" : "" }, ...cells.map((cell) => make("td", {}, cell)));
}

function showLabels() {
  find("#label-list").replaceChildren(...state.labels.map(row));
  const known = new Set([...state.labels.map(({ label }) => label), ...USUAL_LABELS]);
  find("#known-labels").replaceChildren(...[...known].map((value) => make("option", { value })));
}

find("#labelling").onsubmit = async (event) => {
  event.preventDefault();
  if (!state.selection)
    return write("#label-problem", "Not saved. Drag across the timeline, or type a good From and To.");
  const [start, end] = state.selection;
  // A table that was written by hand may name no channel, and an edit leaves that so.
  const channel = editing?.channel === state.channel ? editing.label.channel : state.channel;
  const add = { start, end, label: find("#label").value, patient: find("#patient").value, channel };
  if (!(await change({ add, replaces: editing?.label }))) return;
  setEditing(null);
  document.activeElement.blur();
};

find("#cancel-edit").onclick = () => setEditing(null);
find("#labelling").addEventListener("keydown", ({ key }) => {
  if (key === "Escape") setEditing(null);
});
// A label that is begun after a look elsewhere is a new one.
on("recording tab", () => editing && (state.tab !== "labels" || !state.status) && setEditing(null));

on("labels", () => {
  showLabels();
  if (!editing) find("#patient").value ||= state.labels.at(-1)?.patient ?? "";
});

on("channel", () => {
  const table = channelNamed(state.channel).label_table;
  write("#label-note", `Labels are saved at once, in ${table}. fractalung train takes that table as it is.`);
});

on("about", () => {
  find("#patient").value = state.about.subject;
  change({});
});
