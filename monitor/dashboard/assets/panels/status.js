// The header and the footer.
import { clock, find, write } from "../dom.js";
import { run } from "../run.js";

const BANNERS = {
  running: "",
  starting: "Starting",
  compiling: "First run: compiling. Measures will catch up",
  catching_up: "Catching up. Values are old",
  connecting: "Waiting for the devices",
  paused: "Paused",
  ended: "Ended. These are the last values",
  no_data: "NO DATA. Values are old",
  no_analysis: "ANALYSIS STOPPED. Values are old",
  disconnected: "CONNECTION LOST. Values are old",
};

export function showPhase(phase) {
  write("#banner", BANNERS[phase]);
  find("#banner").classList.toggle(
    "calm",
    ["starting", "compiling", "catching_up", "connecting", "paused", "ended"].includes(phase),
  );
  find("#monitor").classList.toggle("halted", !["running", "paused", "compiling"].includes(phase));
}

export function show(results) {
  const { span } = run.setup.subject;
  const length = span === null ? "" : ` / ${clock(span[1])}`;
  const { speed } = results.transport;
  write(
    "#clock",
    `${speed === 1 ? "" : speed === null ? "full speed · " : `${speed}× · `}${clock(results.t)}${length}`,
  );
  const counts = `Gaps: ${results.gap_count} · Malformed frames: ${results.malformed}`;
  write("#counters", counts, results.gap_count + results.malformed > 0);
  showSources(results.status);
}

function showSources({ sources, oscillation_kpa: oscillation }) {
  const list = find("#sources");
  while (list.children.length < sources.length) list.append(document.createElement("span"));
  sources.forEach((source, i) => {
    const trouble = source.state === "lost" || source.wrong_rate;
    const mark = trouble ? "⚠" : source.state === "running" ? "✓" : "…";
    const rate = source.measured_rate === null ? `${source.rate} Hz stated` : `${source.measured_rate.toFixed(1)} Hz`;
    write(list.children[i], `${mark} ${source.name}: ${source.state}, ${rate}, ${source.lost} samples lost`, trouble);
  });
  write("#oscillation", oscillation === null ? "" : `OSCILLATING ${oscillation.toFixed(2)} kPa`);
}
