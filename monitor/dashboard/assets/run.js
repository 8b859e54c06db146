// What several panels need to know of the run, and how they steer it.
import { write } from "./dom.js";

const COMPLAINT_MS = 6000;

// `setup` and `results` are the server's latest events. The lists gather the recent results' items.
export const run = {};

export function resetRun(setup, channel) {
  Object.assign(run, { setup, channel, results: null, breath: null, gaps: [], markers: [], alarms: [] });
}

export const isRecent = (t) => t >= run.results.t - run.setup.trend_s;
export const chosenChannel = () => run.results.channels.find(({ name }) => name === run.channel);
export const inWords = (flags) => flags.map((flag) => run.setup.flag_words[flag] ?? flag).join(", ");

export function takeResults(results) {
  run.results = results;
  run.breath = results.breaths.at(-1) ?? run.breath;
  run.gaps = run.gaps.concat(results.gaps).filter((gap) => isRecent(gap.t + gap.duration));
  run.markers = run.markers.concat(results.markers).filter((marker) => isRecent(marker.t));
  run.alarms = run.alarms.concat(results.alarms).slice(-300);
}

// A channel's signal in words, and whether that is a warning.
export function quality(channel) {
  const [, fault, complaint] = run.results.watches[channel.name] ?? [];
  if (channel.silent) return ["⚠ no data", true];
  if (channel.stale) return ["collecting", false];
  if (fault) return [`⚠ ${fault}: not watched`, true];
  if (complaint) return ["▲ shifted", true];
  if (!channel.flags.length) return ["✓ good", false];
  // A bent log-log plot or a rising h(q) is worth knowing, but it is no fault of the sensor.
  const harmless = [
    "poor_fit",
    "inverted_spectrum",
    "narrow_scales",
    "parted",
    ...(channel.flags.includes("few_missing") ? ["gap", "few_missing"] : []),
  ];
  const faults = channel.flags.filter((flag) => !harmless.includes(flag));
  return faults.length ? [`⚠ ${inWords(faults)}`, true] : [`~ ${inWords(channel.flags)}`, false];
}

// Returns why the command was refused, or null. It holds only for `visit`, which is the one on the page unless it is null.
export async function refusal(verb, details, visit = run.setup.visit) {
  const body = JSON.stringify({ type: "command", verb, ...details });
  const headers = { "X-Session": run.setup.session, ...(visit === null ? {} : { "X-Visit": visit }) };
  const answer = await fetch("/_command", { method: "POST", headers, body }).catch(() => null);
  return answer?.ok ? null : ((await answer?.text()) ?? "No connection.");
}

export async function send(verb, details) {
  const text = await refusal(verb, details);
  run.complaint = text === null ? null : { text, until: performance.now() + COMPLAINT_MS };
  if (run.complaint) write("#latest", `⚠ ${text}`, true);
  return text === null;
}
