// Plays the chosen sound as it arrives, with a gain and a level meter.
import { find, setAttribute, write } from "./dom.js";
import { floatsOf, isInOpenTab, notify, onDash, page } from "./page.js";

// Samples come in bursts, so playing starts a little behind. What would be heard later than MOST_LATE_S is dropped.
const LEAD_S = 0.12;
const MOST_LATE_S = 0.3;
// At a gain of 0 dB, the loudest moment of the last seconds reaches this share of full scale.
const USUAL_PEAK = 0.25;
const LEAST_RATE = 8000;
let player;
let gainDb = 0;
let peak = 0;
let hasSaidSpeed;

function newPlayer(rate) {
  // At a whole multiple of the sound's own rate, one piece follows the other without a click.
  const repeats = Math.ceil(LEAST_RATE / rate);
  const context = new AudioContext({ sampleRate: Math.round(repeats * rate), latencyHint: 0.04 });
  const input = new BiquadFilterNode(context, { type: "highpass", frequency: 30 });
  const smoothing = new BiquadFilterNode(context, { type: "lowpass", frequency: 0.45 * rate });
  const gain = new GainNode(context, { gain: 0 });
  const meter = new AnalyserNode(context, { fftSize: 1024 });
  // A knock on the microphone must not hurt.
  const limiter = new DynamicsCompressorNode(context, { threshold: -6, knee: 0, ratio: 20, attack: 0 });
  input.connect(smoothing).connect(gain).connect(meter).connect(limiter).connect(context.destination);
  return { context, rate, repeats, input, gain, meter, nextAt: 0, last: null };
}

function play(samples) {
  const { context, repeats } = player;
  if (player.nextAt > context.currentTime + MOST_LATE_S) return;
  if (player.nextAt < context.currentTime) player.nextAt = context.currentTime + LEAD_S;
  const buffer = new AudioBuffer({ length: samples.length * repeats, sampleRate: context.sampleRate });
  const played = buffer.getChannelData(0);
  // Without the first sample's offset taken out, listening would begin with a thump.
  player.offset ??= samples[0];
  samples.forEach((sample, i) => {
    const from = player.last ?? sample;
    for (let step = 1; step <= repeats; step++)
      played[i * repeats + step - 1] = from + ((sample - from) * step) / repeats - player.offset;
    player.last = sample;
  });
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(player.input);
  source.start(Math.round(player.nextAt * context.sampleRate) / context.sampleRate);
  player.nextAt += buffer.duration;
}

export function takeWaves({ audio }) {
  if (!audio || !page.listens) return;
  if (!audio.is_real_time && !hasSaidSpeed) notify("Sound is played only at the speed 1×.");
  hasSaidSpeed = !audio.is_real_time;
  const samples = floatsOf(audio.samples);
  peak = audio.peak ?? peak;
  if (!audio.is_real_time || !samples.length) return;
  // If nothing had been heard when listening began, the first sound sets the level.
  peak ||= (Math.max(...samples) - Math.min(...samples)) / 2;
  player ??= newPlayer(audio.rate);
  player.gain.gain.value = peak && (USUAL_PEAK / peak) * 10 ** (gainDb / 20);
  play(samples);
}

export function reset() {
  player?.context.close();
  player = null;
}

export function show() {
  const meter = find("#level");
  if (!meter || !isInOpenTab(meter)) return;
  const recent = new Float32Array(1024);
  player?.meter.getFloatTimeDomainData(recent);
  meter.value = 20 * Math.log10(Math.max(1e-3, ...recent.map(Math.abs)));
}

function toggle() {
  page.listens = !page.listens;
  hasSaidSpeed = false;
  reset();
  write("#listen .label", page.listens ? "Stop listening" : "Listen");
  setAttribute(find("#listen"), "data-tone", page.listens && "on");
  if (page.listens && page.setup.feedback_warning) notify(page.setup.feedback_warning);
  dispatchEvent(new Event("listening"));
}

export const attach = () => find("#listen")?.addEventListener("click", toggle);

onDash("gain", (decibels) => (gainDb = decibels));
