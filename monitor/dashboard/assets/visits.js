// The list of stored visits, and the words for a subject and a drug.
import { button, closeDialog, openDialog } from "./dialog.js";
import { make } from "./dom.js";
import { refusal, run } from "./run.js";

export function subjectWords({ age_years: age, sex, height_cm: height, weight_kg: weight }) {
  return [age !== null && `${age} years`, sex, height && `${height} cm`, weight && `${weight} kg`].filter(Boolean);
}

export const drugWords = ({ drug, dose, time }) =>
  [drug || "bronchodilator", dose, time && `at ${time}`].filter(Boolean).join(" ");

// What leaving the present visit would cost.
export function leavingWarning() {
  const { visit, status } = run.results;
  const lost =
    visit.has_trials &&
    !status.recording &&
    "The present visit is not being recorded. Press Record or save its report first, or its trials may be lost.";
  return make(
    "p",
    { className: "warn" },
    [visit.in_trial && "The trial that is running will be cancelled.", lost].filter(Boolean).join(" "),
  );
}

export async function fetchVisits(find) {
  const answer = await fetch(`/_visits?find=${encodeURIComponent(find)}`).catch(() => null);
  return answer?.ok
    ? answer.json()
    : { visits: [], unreadable: [], problem: (await answer?.text()) ?? "No connection." };
}

// Without a recording, the trials after the resumption would be stored nowhere.
export const resume = async (visit) =>
  (await refusal("resume_visit", { text: visit.recording })) ?? (await refusal("record", {}, null));

function visitRow(visit, complain, correct) {
  const link = (label, address) => make("a", { href: address, target: "_blank" }, label);
  const actions = [link("Report", `/report.html?recording=${encodeURIComponent(visit.recording)}`)];
  actions.push(link("Review", `/review?recording=${encodeURIComponent(visit.recording)}`));
  if (visit.code) actions.push(link("Trend", `/trend.html?subject=${encodeURIComponent(visit.code)}`));
  if (run.setup.subject.controls.record) actions.push(button("Correct", () => correct(visit)));
  if (visit.is_present) actions.push(make("span", {}, "present"));
  else if (run.setup.subject.controls.record) actions.push(button("Resume", async () => complain(await resume(visit))));
  const details = [...subjectWords(visit.subject), visit.simulated && "simulated"].filter(Boolean).join(" · ");
  const who = make("div", {}, make("b", {}, visit.code || "no code"), make("small", {}, details));
  const cells = [
    who,
    visit.date,
    String(visit.trials),
    visit.bronchodilator ? drugWords(visit.bronchodilator) : "–",
    make("div", { className: "buttons" }, ...actions),
  ];
  return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
}

export function showVisits(correct) {
  const search = make("input", {
    type: "search",
    placeholder: "Find a code or date",
    ariaLabel: "Find a code or date",
  });
  const [table, note, problem] = [
    make("table", { id: "visit-list" }),
    make("p", {}, "Reading the recordings…"),
    make("p", { className: "warn", role: "alert" }),
  ];
  const unreadable = make("details", { hidden: true });
  const complain = (text) => (problem.textContent = text ?? "");
  let asked = 0;
  search.oninput = async () => {
    const turn = ++asked;
    const found = await fetchVisits(search.value);
    if (turn !== asked) return;
    const headings = make(
      "tr",
      {},
      ...["Subject", "Date", "Trials", "Bronchodilator", ""].map((text) => make("th", {}, text)),
    );
    table.replaceChildren(
      ...(found.visits.length ? [headings, ...found.visits.map((visit) => visitRow(visit, complain, correct))] : []),
    );
    note.textContent = found.more
      ? `${found.more} older visits are not shown. Search for them.`
      : found.visits.length
        ? ""
        : "No stored visit was found.";
    unreadable.hidden = !found.unreadable.length;
    unreadable.replaceChildren(
      make("summary", {}, `Files that cannot be read: ${found.unreadable.length}`),
      ...found.unreadable.map((text) => make("p", {}, text)),
    );
    complain(found.problem);
  };
  const warning = run.setup.subject.controls.record ? leavingWarning() : "";
  const list = make("div", { className: "scrolling" }, table, note, unreadable);
  openDialog(
    "Stored visits",
    search,
    warning,
    problem,
    list,
    make("div", { className: "buttons" }, button("Close", closeDialog)),
  ).classList.add("wide");
  search.oninput();
}
