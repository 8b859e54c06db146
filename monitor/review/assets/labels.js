// Labelling the selection.
import { find, make, write } from "../../dashboard/assets/dom.js";
import { button } from "./saving.js";
import { on, post, select, set, show, state } from "./state.js";
import { time } from "./words.js";

async function change(body) {
  const { recording } = state;
  const found = await post(`/recordings/${recording}/labels`, body).catch((error) => error);
  if (recording !== state.recording) return false;
  write("#label-problem", found.message ?? "");
  if (found.labels) set({ labels: found.labels });
  return Boolean(found.labels);
}

function row(label) {
  const { start, end } = label;
  const goTo = () => {
    select(start, end);
    if (start < state.view[0] || end > state.view[1] || end - start < (state.view[1] - state.view[0]) / 50)
      show(2 * start - end, 2 * end - start);
  };
  const remove = button("Remove", async (event) => {
    event.stopPropagation();
    // It stays selected and typed in, so that Add undoes this.
    if (!(await change({ remove: label }))) return;
    select(start, end);
    find("#label").value = label.label;
  });
  const cells = [`${time(start, 2)} to ${time(end, 2)}`, label.channel, make("b", {}, label.label), remove];
  return make("tr", { onclick: goTo }, ...cells.map((cell) => make("td", {}, cell)));
}

find("#labelling").onsubmit = async (event) => {
  event.preventDefault();
  if (!state.selection) return write("#label-problem", "Drag across the timeline to select a stretch first.");
  const [start, end] = state.selection;
  if (
    await change({
      add: { start, end, label: find("#label").value, patient: find("#patient").value, channel: state.channel },
    })
  )
    document.activeElement.blur();
};

on("labels", () => {
  find("#label-list").replaceChildren(...state.labels.map(row));
  const known = new Set([
    ...state.labels.map(({ label }) => label),
    "normal",
    "wheeze",
    "stridor",
    "crackles",
    "artefact",
  ]);
  find("#known-labels").replaceChildren(...[...known].map((value) => make("option", { value })));
  find("#patient").value ||= state.labels.at(-1)?.patient ?? "";
});

on("about", () => {
  find("#patient").value = state.about.subject;
  write(
    "#label-note",
    `Labels are saved at once, in ${state.about.label_table}. fractalung train takes that table as it is.`,
  );
  change({});
});
