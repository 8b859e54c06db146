// Spirometry: what to tell the subject, the blows so far, and their curves.
import { plot } from "../charts.js";
import { find, make, number, write } from "../dom.js";
import { run, send } from "../run.js";

export const REDRAW_MS = 100;
const COLOURS = { before: "#58d6ff", after: "#ffab5c", spoilt: "#6b7682", live: "#62e59b" };
const LISTED = ["fvc_l", "fev1_l", "fev1_fvc", "pef_l_s", "fet_s"];
const BEST = ["fvc_l", "fev1_l", "fev1_fvc", "pef_l_s", "fef25_75_l_s", "fivc_l"];
const BEST_OF_SMALL_CHILD = ["fvc_l", "fev075_l", "fev1_l", "fev1_fvc", "pef_l_s", "fef25_75_l_s"];
const OTHER_VIEWS = { "#view": "testing", "#show-details": "detailing" };
let state, outcome, feedback, chosen;
const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
const labels = (names) => names.map((name) => run.setup.blow_labels[name]);
const figures = (names, values) => names.map((name) => number(values[name], name === "fet_s" ? 1 : 2));

function showView(isShown) {
  find("#monitor").classList.toggle("blowing", isShown);
  find("#show-spirometry").ariaPressed = String(isShown);
}

export function attach() {
  find("#show-spirometry").onclick = () => {
    const isWanted = !find("#monitor.blowing");
    for (const [button, view] of Object.entries(OTHER_VIEWS)) if (find(`#monitor.${view}`)) find(button).click();
    showView(isWanted);
  };
  for (const button of Object.keys(OTHER_VIEWS)) find(button)?.addEventListener("click", () => showView(false));
  find("#start-blow")?.addEventListener("click", () =>
    send(state.is_asked ? "cancel_trial" : "start_trial", { text: `spirometry:${state.stage}` }),
  );
}

export const reset = () => (chosen = undefined);

function coaching({ curve, is_refilling, is_level }) {
  if (is_refilling) return "“Breathe in, all the way”";
  const seconds = Math.floor(curve.time_s.at(-1));
  return is_level ? `Empty at ${seconds} s: “Now breathe in fully”` : `“Keep blowing!” ${seconds} s`;
}

function nextStep() {
  if (!find("#start-blow")) return "";
  const result = outcome.stages[state.stage];
  if (result?.repeatable)
    return state.stage === "after"
      ? "Done: open the report."
      : "Enough blows. Give the bronchodilator, or open the report.";
  if (result?.count >= run.setup.most_blows)
    return `That was ${result.count} blows. More seldom help: let the subject rest.`;
  return "";
}

// The headline, a line of advice, and whether they are a warning.
function status() {
  if (state.live) return [coaching(state.live), "", false];
  if (state.is_asked) return ["“Fill your lungs, then blast it out”", "Waiting for the blow.", false];
  const last = outcome.trials.at(-1);
  if (!last && !find("#start-blow")) return ["Blows appear as the replay reaches them", "", false];
  if (last?.trial.stage !== state.stage && find("#start-blow"))
    return [`Ready for a blow (${state.stage})`, "Nose clip on, sitting upright, lips sealed.", false];
  const { is_acceptable, verdict, advice } = feedback.at(-1);
  return [
    `${is_acceptable ? "✓" : "⚠"} Blow ${last.number}: ${verdict}`,
    nextStep() || advice || "Say: “Good. Once more, just like that.”",
    !is_acceptable,
  ];
}

function showBlows({ words, conditions }) {
  const rows = outcome.trials.map(({ number: n, key, verdict, trial }, i) => {
    const { is_acceptable, verdict: quality, faults } = feedback[i];
    const isRejected = verdict === "rejected";
    const toggle = () => send(isRejected ? "accept_trial" : "reject_trial", { text: key });
    const button = find("#start-blow") ? make("button", { onclick: toggle }, isRejected ? "Restore" : "Reject") : "";
    const line = row("td", [
      `${n} ${trial.stage}`,
      ...figures(LISTED, trial.values),
      `${is_acceptable ? "✓" : "⚠"} ${quality}${faults && `: ${faults}`}`,
      button,
    ]);
    line.classList.toggle("spoilt", !is_acceptable);
    line.onclick = () => {
      chosen = n;
      draw();
    };
    return line;
  });
  const heading = outcome.subject ? `Blow of ${outcome.subject}` : "Blow";
  find("#blows").replaceChildren(
    ...(rows.length ? [row("th", [heading, ...labels(LISTED), "Quality", ""]), ...rows] : []),
  );
  find("#blow-verdicts").replaceChildren(...words.map((text) => make("div", {}, text)));
  const isSmallChild = Object.values(outcome.stages).some(({ values }) => "fev075_l" in values);
  const names = isSmallChild ? BEST_OF_SMALL_CHILD : BEST;
  const best = Object.entries(outcome.stages).map(([stage, { values }]) =>
    row("td", [stage, ...figures(names, values)]),
  );
  find("#blow-best").replaceChildren(...(best.length ? [row("th", ["Best", ...labels(names)]), ...best] : []));
  write("#blow-conditions", conditions);
}

export function show(results) {
  const wasLive = state?.live;
  state = results.spirometry;
  if (state.outcome) {
    const isNew = state.outcome.trials.length !== outcome?.trials.length;
    ({ outcome, feedback } = state);
    showBlows(state);
    if (isNew) {
      chosen = undefined;
      find("#blow-list").scrollTop = find("#blow-list").scrollHeight;
    }
  }
  const [headline, advice, warn] = status();
  write("#blow-status", headline, warn);
  write("#blow-advice", advice);
  write("#start-blow", state.is_asked ? "Cancel blow" : "Start blow");
  return Boolean(state.outcome || state.live || wasLive);
}

export function draw() {
  if (!outcome || !find("#monitor.blowing")) return;
  const marked = state.live ? undefined : (chosen ?? outcome.trials.length);
  const curves = outcome.trials
    .filter(({ number: n, verdict }) => verdict !== "rejected" || n === marked)
    .map(({ number: n, trial }) => ({
      ...trial,
      colour: COLOURS[feedback[n - 1].is_acceptable ? trial.stage : "spoilt"],
      width: n === marked ? 3.5 : 1.2,
    }));
  if (state.live) curves.push({ ...state.live.curve, colour: COLOURS.live, width: 3.5 });
  // Axes grow in whole steps, so that they hold still during a blow.
  const reach = (key, least, sign = 1) =>
    sign *
    Math.ceil(Math.max(least, ...curves.map((curve) => 1.03 * Math.max(...curve[key].map((value) => sign * value)))));
  const litres = { title: "volume (L)", range: [0, reach("volume_l", 2)] };
  const trace = (x, y, { colour, width }) => ({ x, y, colour, width });
  plot(
    "plot-flow-volume",
    curves.map((curve) => trace(curve.volume_l, curve.flow_l_s, curve)),
    {
      x: litres,
      y: { title: "flow (L/s)", range: [reach("flow_l_s", 2, -1), reach("flow_l_s", 4)], mostTicks: 8 },
    },
  );
  const exhaling = curves.map((curve) => {
    const end = curve.volume_l.lastIndexOf(Math.max(...curve.volume_l)) + 1;
    return trace(curve.time_s.slice(0, end), curve.volume_l.slice(0, end), curve);
  });
  const longest = Math.max(7, ...exhaling.map(({ x }) => x.at(-1)));
  plot("plot-volume-time", exhaling, {
    x: { title: "time (s)", range: [-1, 4 * Math.ceil(longest / 4)], mostTicks: 10 },
    y: litres,
  });
  const key = `${marked ? `bold: blow ${marked} · ` : ""}blue: before · orange: after · grey: not acceptable`;
  write("#plot-flow-volume .from", outcome.trials.length ? key : "");
}
