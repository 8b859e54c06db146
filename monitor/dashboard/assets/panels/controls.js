// The operator's controls: each sends a command, and shows the state that the session reports back.
import { clock, find, make, write } from "../dom.js";
import { run, send } from "../run.js";

// A seek stops just short of its time, and an alarm is decided a moment after the time that it bears.
const PAST_MARK_S = { alarm: 1, marker: 0.01 };
let latest, dragging, shownVisit;

function buildTimeline({ span: [start, end], marks }) {
  const seek = make("input", { id: "seek", type: "range", min: start, max: end, step: "any", ariaLabel: "Position" });
  seek.oninput = () => (dragging = true);
  seek.onchange = async () => {
    await send("seek", { number: Number(seek.value) });
    dragging = false;
  };
  find("#timeline").append(make("div", { id: "marks" }), seek);
  addMarks(marks);
}

const marked = new Set();

// After a seek the server sends its marks again.
function addMarks(marks) {
  const [start, end] = run.setup.subject.span;
  for (const { t, kind, text } of marks) {
    if (marked.has(`${t} ${text}`)) continue;
    marked.add(`${t} ${text}`);
    const sign = make("span", { className: kind, title: `${clock(t)} ${text}` }, kind === "alarm" ? "⚠" : "▼");
    sign.style.left = `${(100 * (t - start)) / (end - start)}%`;
    sign.onclick = () => send("seek", { number: t + PAST_MARK_S[kind] });
    find("#marks").append(sign);
  }
}

function buildMarkerForm() {
  const text = make("input", {
    id: "marker-text",
    maxLength: 500,
    placeholder: "such as: coughed",
    ariaLabel: "Marker",
  });
  const form = make("form", { id: "marker-form" }, text, make("button", {}, "Add marker"));
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (await send("mark", { text: text.value })) text.value = "";
  };
  find("#marker-slot").append(form);
}

// The files' names hold other subjects' codes, so none is shown until it is asked for.
function listRecordings(names) {
  const list = find("#open");
  if (list.dataset.names === String(names)) return;
  list.dataset.names = names;
  list.replaceChildren(
    new Option(names?.length === 0 ? "No recordings" : "Recordings…", ""),
    ...(names ?? []).map((name) => new Option(name, name)),
  );
  find("#open-button").disabled = true;
}

async function refreshRecordings() {
  const names = await fetch("/_recordings").then(
    (answer) => answer.json(),
    () => null,
  );
  if (names) listRecordings(names);
}

function buildOpener() {
  const list = make("select", {
    id: "open",
    ariaLabel: "Recordings",
    onpointerenter: refreshRecordings,
    onfocus: refreshRecordings,
  });
  const button = make("button", { id: "open-button", onclick: () => send("open", { text: list.value }) }, "Open");
  list.onchange = () => (button.disabled = !list.value);
  find("#open-slot").append(list, button);
  if (!find("#record")) refreshRecordings();
}

export function attach(setup) {
  find("#pause")?.addEventListener("click", () => send(latest?.transport.paused ? "resume" : "pause"));
  find("#speed")?.addEventListener("change", (event) => send("speed", { number: Number(event.target.value) }));
  find("#record")?.addEventListener("click", () => send(latest?.status.recording ? "stop_recording" : "record"));
  if (find("#timeline")) buildTimeline(setup.subject);
  if (find("#marker-slot")) buildMarkerForm();
  if (find("#open-slot")) buildOpener();
}

export function reset({ visit }) {
  if (visit === shownVisit) return;
  shownVisit = visit;
  if (find("#marker-text")) find("#marker-text").value = "";
  if (find("#open") && find("#record")) listRecordings(null);
}

export function show(results) {
  const { recording } = results.status;
  const [speed, seek] = [find("#speed"), find("#seek")];
  if (speed && results.transport.speed !== latest?.transport.speed) speed.value = String(results.transport.speed ?? 0);
  if (seek && !dragging && results.t !== latest?.t) seek.value = results.t;
  if (seek) addMarks(results.marks);
  latest = results;
  write("#pause", results.transport.paused ? "Play" : "Pause");
  write("#record", recording ? "■ Stop recording" : "● Record");
  find("#record")?.classList.toggle("on", Boolean(recording));
  write("#file", recording ? `Recording to ${recording}` : "Not recording");
  const marker = run.markers.at(-1);
  if (run.complaint?.until > performance.now()) return;
  write("#latest", marker ? `▼ ${clock(marker.t)} ${marker.text}` : "", false);
}
