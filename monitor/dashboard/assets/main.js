// Follows the server's event stream, and passes it to the parts of the page that cannot wait for a Dash callback.
//
// A part exports any of these:
//   attach(setup)     wire up its elements, once
//   reset(setup)      forget the past: at the start, after a seek, for a new subject, and when another channel is chosen
//   takeWaves(waves)  21 times a second
//   show(results)     about 8 times a second
//   showPhase(phase)  "running", "paused", "disconnected" and so on
//   paint()           once an animation frame, if anything has arrived
import * as alarms from "./alarms.js";
import "./buttons.js";
import { find } from "./dom.js";
import { Link } from "./link.js";
import * as listening from "./listening.js";
import { onDash, page, setProps } from "./page.js";
import "./quitting.js";
import * as regions from "./regions.js";
import * as spectrogram from "./spectrogram.js";
import * as texts from "./texts.js";
import * as timeline from "./timeline.js";
import * as waveforms from "./waveforms.js";

const PARTS = [texts, alarms, waveforms, spectrogram, listening, timeline, regions];
const SILENCE_MS = 1300;
const BUSY_MS = 400;
let link;
let heardAt;
let checkedAt;
let isPaintDue;

function tell(name, value) {
  for (const part of PARTS) part[name]?.(value);
}

function start(setup) {
  const before = page.setup;
  page.setup = setup;
  if (!before) tell("attach", setup);
  if (setup.visit !== before?.visit) setProps("page", { data: { session: setup.session, visit: setup.visit } });
  tell("reset", setup);
}

function handle(name, data) {
  heardAt = performance.now();
  askToPaint();
  if (name === "waves") tell("takeWaves", data);
  else if (name === "results") {
    tell("show", data);
    tell("showPhase", data.state);
  } else if (data.session === find("#monitor").dataset.session) start(data);
  else {
    link.close();
    location.reload();
  }
}

function askToPaint() {
  if (isPaintDue) return;
  isPaintDue = true;
  requestAnimationFrame(() => {
    isPaintDue = false;
    if (page.setup) tell("paint");
  });
}

// Dash puts the layout on the page, and gives the first choices, some time after this script has loaded.
function connect() {
  link?.close();
  if (!find("#monitor")) return void setTimeout(connect, 20);
  const isNeeded = !document.hidden || alarms.canSound() || page.listens;
  const wanted = { channel: page.choices?.channel, listens: page.listens };
  link = page.choices && isNeeded ? new Link(wanted, handle, () => tell("showPhase", "disconnected")) : null;
  heardAt = performance.now();
  // What it shows will be old by the time that it is looked at again.
  if (!link && page.setup) tell("showPhase", "disconnected");
}

// A frozen server keeps its connection open, so only silence shows it. While the page itself was busy or its timers
// were slowed, news may have been waiting.
function checkSilence() {
  const now = performance.now();
  const sinceCheck = now - checkedAt;
  checkedAt = now;
  const limit = SILENCE_MS + (sinceCheck > BUSY_MS ? sinceCheck + BUSY_MS : 0);
  if (link && page.setup && now - heardAt > limit) tell("showPhase", "disconnected");
  // A tab that is opened while nothing arrives still shows the last values.
  askToPaint();
}

onDash("choices", (channel, tiles) => {
  const isOtherChannel = channel !== page.choices?.channel;
  page.choices = { channel, tiles };
  if (isOtherChannel) connect();
});
addEventListener("listening", connect);
document.addEventListener("visibilitychange", connect);
setInterval(checkSilence, 200);
