// The alarm banner, its tone, the list of alarms and the state of the baselines.
import { clock, find, make, write } from "../dom.js";
import { run, send } from "../run.js";

const SIGNS = { high: "!!!", medium: "!!", low: "!" };
// Pulses in a burst, and seconds from one burst to the next.
const TONES = { high: [5, 4], medium: [3, 10], low: [1, 30] };
const PITCH_HZ = { physiological: 660, technical: 440 };
const RANKS = { high: 0, medium: 1, low: 2 };
const DOUBTS = { disconnected: "the connection is lost", stale: "the monitor has stopped reporting them" };
const STANDBY = "STANDBY: the subject is not watched";
const NOT_YET = {
  compiling: "NOT WATCHED: measures and alarms are not running yet",
  catching_up: "NOT WATCHED: measures and alarms are catching up",
};
const NO_METHODS_YET = "No alarms. The further measures are not running yet";
let methodsTrail = false;
let audio,
  listed,
  pauseSeconds,
  sounded = {},
  beat = 0,
  phase = "starting";
// The last list of standing alarms, and whether it is "awaited", "fresh" or "stale".
let standing = [],
  age = "awaited",
  standby = false,
  offMouthpiece = [];
// The page keeps the end of a pause itself, so that the sound comes back even if the server does not.
let pausedUntil = 0;
const pauseLeft = () => Math.max(0, pausedUntil - performance.now()) / 1000;
const doubt = () => DOUBTS[phase] ?? DOUBTS[age];

// Highest priority first, whether acknowledged or not. Not knowing the alarms is itself one.
function ranked() {
  const unknown = {
    id: "unknown",
    priority: "medium",
    category: "technical",
    state: "raised",
    message: `Alarms are not known: ${doubt()}`,
  };
  const alarms = doubt() ? [unknown, ...standing.map((alarm) => ({ ...alarm, isOld: true }))] : standing;
  return alarms.toSorted(
    (a, b) => RANKS[a.priority] - RANKS[b.priority] || (b.state === "raised") - (a.state === "raised"),
  );
}

const unacknowledged = () => ranked().find((alarm) => alarm.state === "raised");

export function attach(setup) {
  // With the usual short buffers, even silence costs 3% of a core.
  audio = new AudioContext({ latencyHint: 0.15 });
  pauseSeconds = setup.audio_pause_s;
  for (const gesture of ["pointerdown", "keydown"]) addEventListener(gesture, () => audio.resume());
  find("#acknowledge").onclick = () => unacknowledged() && send("acknowledge", { text: unacknowledged().id });
  find("#pause-audio").onclick = togglePause;
  find("#learn").onclick = () => send("learn_baseline");
  find("#standby").onclick = () => send(standby ? "monitor" : "standby");
  find("#off-mouthpiece").onclick = () =>
    offMouthpiece.length ? send("monitor") : send("standby", { text: "mouthpiece" });
  setInterval(() => {
    flash();
    sound();
  }, 250);
}

// A high alarm flashes every 0.5 s and a medium one every 1.5 s. A CSS animation would restyle the page 60 times a second.
function flash() {
  beat = unacknowledged() ? (beat + 1) % 6 : 0;
  find("#alarms").classList.toggle("dark-high", beat % 2 === 1);
  find("#alarms").classList.toggle("dark-medium", beat >= 3);
}

function togglePause() {
  if (doubt()) pausedUntil = pauseLeft() ? 0 : performance.now() + 1000 * pauseSeconds;
  else send("pause_audio");
}

function sound() {
  find("#unblock").toggleAttribute("hidden", audio.state === "running");
  write("#pause-audio", pauseLeft() ? `Sound paused ${clock(pauseLeft())}` : "Pause sound");
  find("#pause-audio").classList.toggle("on", pauseLeft() > 0);
  const due = unacknowledged();
  if (!due || pauseLeft() || audio.state !== "running" || phase === "ended" || phase === "paused") return;
  const [pulses, period] = TONES[due.priority];
  if (sounded.id === due.id && audio.currentTime < sounded.at + period) return;
  sounded = { id: due.id, at: audio.currentTime };
  for (let pulse = 0; pulse < pulses; pulse++) {
    const start = audio.currentTime + 0.25 * pulse;
    const [tone, volume] = [
      new OscillatorNode(audio, { type: "triangle", frequency: PITCH_HZ[due.category] }),
      new GainNode(audio, { gain: 0 }),
    ];
    volume.gain.setTargetAtTime(0.4, start, 0.01).setTargetAtTime(0, start + 0.14, 0.015);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.24);
  }
}

function showList(history) {
  if (history.at(-1) === listed && find("#alarm-list").children.length) return;
  listed = history.at(-1);
  const items = history.toReversed().map((alarm) => {
    const text = `${clock(alarm.t)} ${alarm.state} ${SIGNS[alarm.priority]} ${alarm.category}: ${alarm.message}`;
    return make("li", { className: `${alarm.priority} ${alarm.state}` }, text);
  });
  find("#alarm-list").replaceChildren(...(items.length ? items : [make("li", {}, "None to list.")]));
}

function baselineWords(watches) {
  const usable = watches.filter(([, fault]) => !fault).map(([progress]) => progress);
  const ready = usable.filter((progress) => progress >= 1).length;
  if (!watches.length) return "Shifts are not watched";
  if (ready === usable.length) return `Watching ${ready} of ${watches.length}`;
  const next = Math.max(...usable.filter((progress) => progress < 1));
  return `Learning baseline ${Math.floor(100 * next)}% · watching ${ready} of ${watches.length}`;
}

function showAlarm(selector, alarm, others) {
  const words = [SIGNS[alarm.priority]];
  if (others) words.push(`(+${others})`);
  if (alarm.state === "acknowledged") words.push("✓");
  if (alarm.isOld) words.push("Last known:");
  else if (alarm.category === "technical") words.push("Technical:");
  write(selector, [...words, alarm.message].join(" "));
  find(selector).className = `${alarm.priority} ${alarm.state}`;
}

function showBanner() {
  const alarms = ranked();
  const [top] = alarms;
  // What needs attention, but ranks below the banner's alarm, stands beside it.
  const next = doubt() ? alarms.find((alarm) => !alarm.isOld) : unacknowledged();
  const beside = next !== top && next;
  find("#next-alarm").toggleAttribute("hidden", !beside);
  if (beside) showAlarm("#next-alarm", beside, 0);
  if (top) showAlarm("#alarm", top, alarms.length - (beside ? 2 : 1));
  else {
    const resting = offMouthpiece.length > 0 && `OFF MOUTHPIECE. Not watched: ${offMouthpiece.join(", ")}`;
    const unwatched = NOT_YET[phase] ?? run.results?.seek_words ?? (standby ? STANDBY : resting);
    write(
      "#alarm",
      unwatched || (age !== "fresh" ? "Alarms are not known yet" : methodsTrail ? NO_METHODS_YET : "No alarms"),
    );
    find("#alarm").className = unwatched ? "standby" : "";
  }
  find("#acknowledge").disabled = Boolean(doubt()) || !next;
}

export function show(results) {
  const { status, watches, is_responding: isResponding } = results;
  standing = status.alarms;
  age = results.status_age;
  standby = results.standby;
  offMouthpiece = results.off_mouthpiece;
  write("#off-mouthpiece", offMouthpiece.length ? "On mouthpiece" : "Off mouthpiece");
  find("#off-mouthpiece").classList.toggle("on", offMouthpiece.length > 0);
  methodsTrail = "measures" in status.compiling;
  write("#standby", standby ? "End standby" : "Standby");
  find("#standby").classList.toggle("on", standby);
  if (age === "fresh") pausedUntil = performance.now() + 1000 * status.audio_paused_s;
  const exception = standby ? "On standby" : isResponding && "Bronchodilator: shifts are expected";
  write(
    "#baseline",
    (results.seek_words && "Alarms and baseline not known yet") || exception || baselineWords(Object.values(watches)),
  );
  showList(run.alarms);
}

export function showPhase(now) {
  phase = now;
  showBanner();
}

// A hidden tab keeps listening if it can sound an alarm.
export const worksWhenHidden = () => audio?.state === "running";
