// The alarm banner and its tone. They go on without a server, since not knowing the alarms is itself one.
import { clock, find, setAttribute, write } from "./dom.js";
import { page, sendCommand } from "./page.js";

const SIGNS = { high: "!!!", medium: "!!", low: "!" };
// Pulses in a burst, and seconds from one burst to the next.
const TONES = { high: [5, 4], medium: [3, 10], low: [1, 30] };
const PITCH_HZ = { physiological: 660, technical: 440 };
const RANKS = { high: 0, medium: 1, low: 2 };
const DOUBTS = { disconnected: "the connection is lost", stale: "the monitor has stopped reporting them" };
let audio;
let sounded = {};
let beat = 0;
let phase = "starting";
// The last list of standing alarms, whether it is "awaited", "fresh" or "stale", and the words for when it is empty.
let standing = [];
let age = "awaited";
let withoutAlarm = { text: "" };
// The page keeps the end of a pause itself, so that the sound comes back even if the server does not.
let pausedUntil = 0;

const pauseLeft = () => Math.max(0, pausedUntil - performance.now()) / 1000;
const doubt = () => DOUBTS[phase] ?? DOUBTS[age];
const unacknowledged = () => ranked().find((alarm) => alarm.state === "raised");
export const canSound = () => audio?.state === "running";

// Highest priority first, whether acknowledged or not.
function ranked() {
  const message = `Alarms are not known: ${doubt()}`;
  const unknown = { id: "unknown", priority: "medium", category: "technical", state: "raised", message };
  const alarms = doubt() ? [unknown, ...standing.map((alarm) => ({ ...alarm, isOld: true }))] : standing;
  return alarms.toSorted(
    (a, b) => RANKS[a.priority] - RANKS[b.priority] || (b.state === "raised") - (a.state === "raised"),
  );
}

export function attach() {
  // With the usual short buffers, even silence costs 3% of a core.
  audio = new AudioContext({ latencyHint: 0.15 });
  for (const gesture of ["pointerdown", "keydown"]) addEventListener(gesture, () => audio.resume());
  find("#pause-audio").addEventListener("click", togglePause);
  setInterval(() => {
    flash();
    showPause();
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
  if (doubt()) pausedUntil = pauseLeft() ? 0 : performance.now() + 1000 * page.setup.audio_pause_s;
  else sendCommand({ verb: "pause_audio" });
}

function showPause() {
  setAttribute(find("#unblock"), "data-tone", !canSound() && "on");
  write("#pause-audio .label", pauseLeft() ? `Sound paused ${clock(pauseLeft())}` : "Pause sound");
  setAttribute(find("#pause-audio"), "data-tone", pauseLeft() > 0 && "on");
}

function sound() {
  const due = unacknowledged();
  if (!due || pauseLeft() || !canSound() || phase === "ended" || phase === "paused") return;
  const [pulses, period] = TONES[due.priority];
  if (sounded.id === due.id && audio.currentTime < sounded.at + period) return;
  sounded = { id: due.id, at: audio.currentTime };
  for (let pulse = 0; pulse < pulses; pulse++) {
    const start = audio.currentTime + 0.25 * pulse;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency: PITCH_HZ[due.category] });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(0.4, start, 0.01).setTargetAtTime(0, start + 0.14, 0.015);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.24);
  }
}

function showAlarm(selector, alarm, others) {
  const words = [SIGNS[alarm.priority]];
  if (others) words.push(`(+${others})`);
  if (alarm.state === "acknowledged") words.push("✓");
  if (alarm.isOld) words.push("Last known:");
  else if (alarm.category === "technical") words.push("Technical:");
  write(selector, [...words, alarm.message].join(" "));
  setAttribute(find(selector), "class", `priority ${alarm.priority} ${alarm.state}`);
}

function showBanner() {
  const alarms = ranked();
  const [top] = alarms;
  // What needs attention, but ranks below the banner's alarm, stands beside it.
  const next = doubt() ? alarms.find((alarm) => !alarm.isOld) : unacknowledged();
  const beside = next !== top && next;
  if (beside) showAlarm("#next-alarm", beside, 0);
  else write("#next-alarm", "");
  if (top) showAlarm("#alarm", top, alarms.length - (beside ? 2 : 1));
  else {
    write("#alarm", withoutAlarm.text);
    setAttribute(find("#alarm"), "class", withoutAlarm.tone === "on" && "standby");
  }
  // The button names the alarm that is shown, so it never acknowledges another.
  const command = !doubt() && next && JSON.stringify({ verb: "acknowledge", text: next.id });
  setAttribute(find("#acknowledge"), "data-command", command);
  setAttribute(find("#acknowledge"), "aria-disabled", !command && "true");
}

export function show(results) {
  standing = results.status.alarms;
  age = results.status_age;
  withoutAlarm = results.without_alarm;
  if (age === "fresh") pausedUntil = performance.now() + 1000 * results.status.audio_paused_s;
}

export function showPhase(now) {
  phase = now;
  if (page.setup) showBanner();
}
