// The list of events, going from one to the next, and what led to an alarm.
import { find, make, write } from "../../dashboard/assets/dom.js";
import { paragraph, tableOf } from "./figures.js";
import { button, fileName, withSource } from "./saving.js";
import { ask, channelNamed, on, oneAtATime, select, set, show, state } from "./state.js";
import { duration, KINDS, time } from "./words.js";

const picker = find("#kinds");
const AFTER_ALARM_S = 30;
// These are only found with some of the signal around them.
const MARGINS_S = { blow: 8, breath: 2 };
let isPartial = false;

function kinds() {
  const present = Object.keys(state.status.counts);
  const notable = present.filter((kind) => kind !== "breath");
  return picker.value ? [picker.value] : notable.length ? notable : present;
}

function offerKinds() {
  const [chosen, counts] = [picker.value, Object.entries(state.status?.counts ?? {})];
  const options = counts.map(([kind, count]) => make("option", { value: kind }, `${KINDS[kind][0]} (${count})`));
  picker.replaceChildren(
    make("option", { value: "" }, counts.length > 1 && state.status.counts.breath ? "All but breaths" : "All events"),
    ...options,
  );
  picker.value = counts.some(([kind]) => kind === chosen) ? chosen : "";
}

function alarmNote() {
  if (state.about.is_ours) return "Alarms are as they were seen live.";
  return "Alarms come from analysing the file now.";
}

const list = oneAtATime(async () => {
  if (!state.status) return find("#event-list").replaceChildren();
  const found = await ask("events", { kinds: kinds(), since: state.view[0] });
  if (!found || !state.status) return;
  isPartial = found.marks.length < found.total;
  const rows = found.marks.map((mark) => {
    const kind = make("td", { style: `color: ${KINDS[mark.kind][1]}` }, mark.kind);
    const text = mark.channel && !mark.text.includes(mark.channel) ? `${mark.channel}: ${mark.text}` : mark.text;
    const row = make(
      "tr",
      { onclick: () => open({ kinds: [mark.kind], t: mark.t, id: mark.id - 1, where: "next" }) },
      make("td", {}, time(mark.t, 1)),
      kind,
      make("td", {}, text),
    );
    row.dataset.id = mark.id;
    return row;
  });
  find("#event-list").replaceChildren(...rows);
  highlight();
  const amount = isPartial
    ? `${found.marks.length} of ${found.total}, from the start of the view on.`
    : found.total
      ? ""
      : state.status.done.trends < 1
        ? "None so far."
        : "None.";
  write("#event-note", `${amount} ${alarmNote()}`);
  const query = kinds()
    .map((kind) => `kind=${kind}`)
    .join("&");
  Object.assign(find("#events-csv"), {
    href: `/recordings/${state.recording}/events.csv?run=${state.run}&${query}`,
    download: `${fileName(picker.value || "events")}.csv`,
  });
});

function highlight() {
  find("#card").hidden = !state.mark;
  for (const row of find("#event-list").children)
    row.classList.toggle("current", Number(row.dataset.id) === state.mark?.id);
}

function showCard({ mark, flags, source, table, earlier, lead_up: leadUp }) {
  const card = find("#card");
  const { priority, states = {} } = mark.details;
  const facts = [
    mark.channel,
    priority && `${priority} priority`,
    !priority && mark.until > mark.t && `lasts ${duration(mark.until - mark.t)}`,
  ];
  facts.push(...Object.entries(states).map(([what, t]) => `${what} at ${time(t, 1)}`));
  const actions = [];
  const margin = MARGINS_S[mark.kind] ?? 0;
  const [start, end] = leadUp ?? [mark.t - margin, mark.until + margin];
  const measure = (tab) => {
    set({ tab });
    select(start, end);
  };
  if (end > start) actions.push(button(leadUp ? "Measure what led to it" : "Measure it", () => measure("selection")));
  if (earlier && earlier[1] > earlier[0]) {
    actions.push(
      button("Compare with earlier", () => {
        set({ kept: { recording: state.recording, channel: state.channel, start: earlier[0], end: earlier[1] } });
        measure("compare");
      }),
    );
  }
  card.style.borderLeftColor = KINDS[mark.kind][1];
  card.replaceChildren(
    make("h2", { className: "row" }, `${time(mark.t, 1)} ${mark.text}`),
    paragraph(facts.filter(Boolean).join(" · "), "note"),
    paragraph(flags && `Flagged: ${flags}`, "warning"),
    table.rows.length ? tableOf({ ...withSource(table, source), title: leadUp ? "What led to it" : "Values" }) : "",
    make("p", { className: "row" }, ...actions),
  );
}

async function open(search, stay = false) {
  const found = await ask("event", search);
  if (!found) return found;
  const { mark, earlier, lead_up: leadUp, trends } = found;
  showCard(found);
  set({ mark, tab: "events" });
  find("#side").scrollTop = 0;
  if (channelNamed(mark.channel) && mark.kind !== "breath" && mark.channel !== state.channel)
    set({ channel: mark.channel });
  if (leadUp) {
    set({ lanes: { ...state.lanes, trends: [...new Set([...trends, ...state.lanes.trends])] } });
    show(earlier[0], Math.min(state.about.end, mark.t + AFTER_ALARM_S));
    select(...leadUp);
  } else if (!stay) {
    const length = mark.until - mark.t;
    const span = Math.max(1.5 * length, Math.min(state.view[1] - state.view[0], Math.max(60, 4 * length)));
    show(mark.t + (length - span) / 2, mark.t + (length + span) / 2);
  }
  return found;
}

export function openEventAt(kind, t, slack) {
  if (kind !== "label") return open({ kinds: [kind], t, slack, where: "at" }, slack < 0.5);
  const label = state.labels.findLast(({ start, end }) => start - slack <= t && t <= end + slack);
  if (label) select(label.start, label.end);
}

// From the last event if that is still in view, and otherwise from the edge of the view.
export async function step(where) {
  const [start, end] = state.view;
  const from =
    state.mark && state.mark.t >= start && state.mark.t <= end
      ? state.mark
      : { t: where === "next" ? start : end, id: 0 };
  const found = await open({ kinds: kinds(), t: from.t, id: from.id, where });
  if (found === null) write("#place", `There is no ${where === "next" ? "later" : "earlier"} event.`);
}

picker.onchange = list;
on("status", () => {
  // Replacing the options would close the list under the pointer.
  if (document.activeElement !== picker || state.status?.done.trends === 1) offerKinds();
  list();
});
on("view", () => isPartial && list());
on("mark", highlight);
