// Playing a sound channel, in pieces that are fetched just ahead of need.
import { find, write } from "../../dashboard/assets/dom.js";
import { place } from "./pointer.js";
import { ask, channelNamed, on, show, state } from "./state.js";

const [PIECE_S, AHEAD_S, LOWEST_HZ] = [5, 3, 20];
const slider = find("#gain");
let playing = null;

const gain = () => 10 ** (slider.value / 20);

// The chosen channel if it is a sound, or else a sound that is in view, or else the first.
function heard() {
  const names = [state.channel, ...state.lanes.waves, ...state.about.channels.map(({ name }) => name)];
  return names.find((name) => channelNamed(name).kind === "sound");
}

export function stop() {
  playing?.audio.close();
  playing = null;
  place("#playhead", null);
  write("#play", "▶ Listen");
}

// The middle of the waveform, and the factor that brings all but its loudest knocks to half of full scale.
async function levelOf(channel, start, end) {
  const {
    y,
    low = y,
    high = y,
  } = (await ask("view", { start, end, columns: 200, waves: [channel] }))?.waves[channel] ?? { y: [] };
  const share = (values, part) =>
    values
      .filter((value) => value !== null)
      .sort((a, b) => a - b)
      .find((_, at, all) => at >= part * (all.length - 1)) ?? 0;
  const [least, most] = [share(low, 0.02), share(high, 0.98)];
  return { middle: (least + most) / 2, factor: 1 / (most - least || 1) };
}

function follow(own, start, end) {
  if (playing !== own) return;
  const t = start + Math.max(0, own.audio.currentTime - own.began);
  if (t >= end) return stop();
  const [first, last] = state.view;
  // The view turns its page, unless the user has moved it away.
  if (t > last && own.reached <= last && own.reached >= first) show(t, t + last - first);
  own.reached = t;
  place("#playhead", t);
  requestAnimationFrame(() => follow(own, start, end));
}

export async function toggle() {
  const channel = heard();
  if (playing || !channel) return stop();
  const [start, end] = state.selection ?? [state.view[0], state.about.end];
  const sampleRate = state.about.listening_hz;
  const audio = new AudioContext({ sampleRate });
  const own = { audio, volume: new GainNode(audio, { gain: gain() }), began: null, reached: start };
  playing = own;
  write("#play", `■ Stop ${channel}`);
  const filter = new BiquadFilterNode(audio, { type: "highpass", frequency: LOWEST_HZ });
  filter.connect(own.volume).connect(audio.destination);
  const { middle, factor } = await levelOf(channel, ...(state.selection ?? state.view));
  for (let t = start; t < end && playing === own; t += PIECE_S) {
    const data = await ask("sound", { channel, start: t, duration: Math.min(PIECE_S, end - t) });
    if (playing !== own) return;
    if (!data) return stop();
    const samples = new Float32Array(data).map((value) => (value ? (value - middle) * factor : 0));
    const buffer = new AudioBuffer({ length: samples.length, sampleRate });
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(audio, { buffer });
    source.connect(filter);
    // A piece that comes late puts the rest back, so that nothing is skipped.
    own.began = Math.max(
      own.began ?? -Infinity,
      Math.ceil((audio.currentTime + 0.03) * sampleRate) / sampleRate - (t - start),
    );
    source.start(own.began + t - start);
    if (t === start) follow(own, start, end);
    while (playing === own && own.began + t + PIECE_S - start - audio.currentTime > AHEAD_S)
      await new Promise((wake) => setTimeout(wake, 200));
  }
}

find("#play").onclick = toggle;
slider.oninput = () => {
  write("#gain-db", `${slider.value} dB`.replace("-", "−"));
  if (playing) playing.volume.gain.value = gain();
};
on("about channel", stop);
on("about", () => (find("#listening").hidden = !state.about.channels.some(({ kind }) => kind === "sound")));
