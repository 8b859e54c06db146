// The fields From and To, which show the selection and change it.
import { find, write } from "../../dashboard/assets/dom.js";
import { on, select, set, state } from "./state.js";
import { exactTime, parseTime } from "./words.js";

const fromField = find("#from");
const toField = find("#to");
// The header shows the length in whole seconds, so an end that is typed from it may be a little late.
const END_SLACK_S = 1;
let shownSelection = null;

function complain(text, field = null) {
  write("#time-problem", text);
  for (const each of [fromField, toField]) each.ariaInvalid = each === field;
}

// Returns what is wrong with one field, or "".
function problemOf(field, name) {
  if (!field.value.trim()) return "";
  const t = parseTime(field.value);
  const { start, end } = state.about;
  if (Number.isNaN(t)) return `${name} is not a time. Type seconds, m:ss or h:mm:ss.`;
  if (t < Math.floor(start) || t > end + END_SLACK_S)
    return `${name} is outside the recording, which runs from ${exactTime(start)} to ${exactTime(end)}.`;
  return "";
}

// Unless both times are good, nothing is selected, so that nothing is measured or labelled at the old times.
function takeTypedTimes() {
  const start = parseTime(fromField.value);
  const end = parseTime(toField.value);
  const fromProblem = problemOf(fromField, "From");
  const toProblem =
    problemOf(toField, "To") || (Math.min(end, state.about.end) <= start ? "To must be after From." : "");
  if (!fromProblem && !toProblem && end > start) return select(start, end);
  shownSelection = null;
  set({ selection: null });
  complain(fromProblem || toProblem, fromProblem ? fromField : toProblem && toField);
}

function showSelection() {
  shownSelection = state.selection;
  [fromField.value, toField.value] = state.selection?.map(exactTime) ?? ["", ""];
  complain("");
}

fromField.onchange = toField.onchange = takeTypedTimes;
// A recording that has just opened announces its selection again, which must not wipe a time that is being typed.
on("selection", () => state.selection !== shownSelection && showSelection());
on("recording", showSelection);
