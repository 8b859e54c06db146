// Who is being tested, and the forms for a new subject, a correction and the bronchodilator.
import { button, closeDialog, field, openForm } from "../dialog.js";
import { find, make, write } from "../dom.js";
import { refusal, run } from "../run.js";
import { drugWords, leavingWarning, showVisits, subjectWords } from "../visits.js";

const NUMBERS = { age_years: "Age (years)", height_cm: "Height (cm)", weight_kg: "Weight (kg)" };
// What is usually the same from one subject to the next.
let usual = { operator: "", drug: "", dose: "" };
let shownVisit;

const text = (name, value, more) =>
  make("input", { name, value: value ?? "", maxLength: run.setup.longest_text, ...more });
const hint = (words) => make("p", {}, words);

function subjectFields(subject) {
  const [age, height, weight] = Object.entries(NUMBERS).map(([name, label]) => {
    const [min, max] = run.setup.subject_limits[name];
    return field(label, make("input", { name, type: "number", step: "any", min, max, value: subject[name] ?? "" }));
  });
  const sex = make(
    "select",
    { name: "sex" },
    ...["", "female", "male"].map((value) => new Option(value || "not given", value, false, value === subject.sex)),
  );
  return [
    field("Subject code", text("code", subject.code, { required: true })),
    age,
    field("Sex", sex),
    height,
    weight,
    field("Operator", text("operator", subject.operator)),
  ];
}

function subjectOf({ code, sex, operator, ...values }) {
  const numbers = Object.keys(NUMBERS).map((name) => [name, values[name] === "" ? null : Number(values[name])]);
  return { code, sex: sex || null, operator, ...Object.fromEntries(numbers) };
}

function askForNewSubject() {
  const known = make("p", { className: "warn" });
  const rows = [
    ...subjectFields(usual),
    hint("Only the code is needed. Predicted values need age, sex and height, and some need weight."),
    known,
    leavingWarning(),
  ];
  if (!run.results.status.recording)
    rows.push(field("Record this visit", make("input", { name: "record", type: "checkbox", checked: true })));
  const form = openForm("New subject", rows, "Start visit", async (values) => {
    const problem = await refusal("new_subject", { subject: subjectOf(values) });
    return problem ?? (values.record ? refusal("record", {}, null) : null);
  });
  form.code.oninput = async () => {
    const code = form.code.value;
    const warning = await codeWarning({ code });
    if (code === form.code.value) known.textContent = warning;
  };
}

async function codeWarning(query) {
  const answer = await fetch(`/_code_warning?${new URLSearchParams(query)}`).catch(() => null);
  return answer?.ok ? answer.text() : "";
}

// Of a stored visit from the list, or else of the present one.
function askForCorrection(stored) {
  const consent = field("Save it all the same", make("input", { type: "checkbox" }));
  const rows = [
    ...subjectFields((stored ?? run.results.visit).subject),
    hint("For a typing error. The visit keeps its trials and recordings. For another person, press New subject."),
  ];
  const form = openForm("Correct this subject's details", rows, "Save", async (values) => {
    const warning = await codeWarning({ code: values.code, correcting: stored?.recording ?? "" });
    if (warning && !consent.control?.checked) {
      rows.at(-1).after(consent);
      return warning;
    }
    return refusal(stored ? "correct_visit" : "correct_subject", {
      text: stored?.recording,
      subject: subjectOf(values),
    });
  });
  form.code.oninput = () => {
    consent.querySelector("input").checked = false;
    consent.remove();
  };
}

function askForBronchodilator() {
  const given = run.results.visit.bronchodilator;
  const { drug, dose, time } = given ?? { ...usual, time: run.results.visit.time_of_day };
  const rows = [
    field("Drug", text("drug", drug, { placeholder: "such as salbutamol" })),
    field("Dose", text("dose", dose, { placeholder: "such as 400 µg" })),
    field("Given at", make("input", { name: "time", type: "time", value: time })),
    hint(
      given
        ? "Undo it if it was not given. All trials then count as before."
        : "The trials from that time on count as after the bronchodilator.",
    ),
  ];
  const undo = button("Undo: not given", async () => (await refusal("undo_bronchodilator")) ?? closeDialog());
  openForm(
    "Bronchodilator",
    rows,
    "Save",
    (medication) => refusal("bronchodilator", { medication }),
    ...(given ? [undo] : []),
  );
}

export function attach() {
  const forms = {
    "#new-subject": askForNewSubject,
    "#correct": askForCorrection,
    "#bronchodilator": askForBronchodilator,
    "#show-visits": () => showVisits(askForCorrection),
  };
  for (const [selector, open] of Object.entries(forms))
    find(selector)?.addEventListener("click", () => run.results && open());
}

// A form that was opened for one subject must not be sent for the next.
export function reset(setup) {
  if (setup.visit !== shownVisit) closeDialog();
  shownVisit = setup.visit;
}

export function show({ visit }) {
  const { subject, bronchodilator: given } = visit;
  usual = {
    operator: subject.operator || usual.operator,
    drug: given?.drug ?? usual.drug,
    dose: given?.dose ?? usual.dose,
  };
  write("#subject-code", subject.code || "No subject", !subject.code && Boolean(find("#new-subject")));
  const details = [
    ...subjectWords(subject),
    visit.date + (visit.resumed ? " (resumed)" : ""),
    subject.operator && `operator ${subject.operator}`,
  ];
  write("#subject-details", details.filter(Boolean).join(" · "));
  write("#stage", given ? `After ${drugWords(given)}` : "");
  write("#bronchodilator", given ? "Change or undo drug" : "Bronchodilator given");
  if (find("#bronchodilator")) find("#bronchodilator").disabled = visit.in_trial;
  find("#report").download = visit.report_name;
}
