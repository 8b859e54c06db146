// Opens a recording, and follows the server while it reads and analyses it.
import { find, make, write } from "../../dashboard/assets/dom.js";
import "./controls.js";
import "./labels.js";
import "./measuring.js";
import "./overview.js";
import { placeIn, recall } from "./place.js";
import "./times.js";
import { ask, channelNamed, on, set, state } from "./state.js";
import { duration } from "./words.js";

const MOST_WAVES = 4;
const WORK = { waves: "Reading", trends: "Finding trends and events", spectra: "Making spectrograms" };
const RANK = ["sound", "flow", "pressure", "volume", "ecg", "rr", "eeg", "temperature", "humidity", "other"];
let previousChannel = "";

// All channels if they are few, and otherwise the first of each kind.
function firstChoice(channels) {
  const rank = ({ name, kind }) => RANK.indexOf(kind) - (kind === "sound" && /trache/i.test(name) ? 0.5 : 0);
  const ranked = channels
    .filter(({ name }) => !/^crc\d+/i.test(name) || channels.length === 1)
    .toSorted((a, b) => rank(a) - rank(b));
  const leads = ranked.filter(({ kind }, place) => kind !== ranked[place - 1]?.kind);
  const shown = ranked.length <= MOST_WAVES ? ranked : [...new Set([...leads, ...ranked])].slice(0, MOST_WAVES - 1);
  const { name, kind } = ranked[0] ?? channels[0];
  const trends = ["hurst", "width", "rate_per_min", "tidal_volume_l"];
  return {
    channel: name,
    lanes: {
      waves: shown.map((each) => each.name),
      spectrograms: kind === "sound" ? [name] : [],
      trends,
      heatMap: true,
    },
  };
}

function showAbout(about) {
  const title = about.titles[state.recording];
  document.title = `${title}: Fractalung review`;
  write("#title", title);
  find("#title").hidden = about.titles.length > 1;
  find("#recording").replaceChildren(...about.titles.map((text, value) => make("option", { value }, text)));
  Object.assign(find("#recording"), { hidden: about.titles.length === 1, value: state.recording });
  find("#simulated").hidden = !about.simulated;
  write(
    "#facts",
    [about.subject, about.started, duration(about.end - about.start), about.format].filter(Boolean).join(" · "),
  );
  write("#disclaimer", about.disclaimer);
  find("#channel").replaceChildren(...about.channels.map(({ name }) => make("option", { value: name }, name)));
}

function showStatus({ done, problem, notices, stored }) {
  const work = Object.keys(WORK).find((key) => done[key] < 1);
  find("#busy").hidden = !work;
  if (work) {
    write("#busy span", WORK[work]);
    find("#busy progress").value = done[work];
  }
  write("#problem", problem);
  const notes = [
    ...notices,
    ...(state.about.is_ours && done.trends
      ? [`Trends and breaths are ${stored ? "those that were seen live" : "computed anew"}.`]
      : []),
  ];
  find("#notices").hidden = !notes.length;
  write("#notices summary", `Notes (${notes.length})`);
  find("#notices div").replaceChildren(...notes.map((note) => make("p", {}, note)));
  return Boolean(work);
}

// `page` is the part of the state that a reload brings back beside the place in the recording.
async function open(recording, page = {}) {
  set({ recording, status: null, mark: null, selection: null, labels: [] });
  const about = await ask("about");
  if (!about) return;
  showAbout(about);
  previousChannel = "";
  set({ about, view: [about.start, about.end], ...firstChoice(about.channels), ...placeIn(recording), ...page });
  while (about === state.about) {
    const status = await ask("status");
    if (!status) return;
    const isFirst = !state.status;
    if (JSON.stringify(status) !== JSON.stringify(state.status)) set({ status });
    if (isFirst) set({ tab: state.tab, selection: state.selection });
    if (!showStatus(status)) return;
    await new Promise((wake) => setTimeout(wake, status.done.waves < 1 ? 400 : 1200));
  }
}

// A chosen channel that is not in view takes the place of the last one, if that is of its kind.
on("channel", () => {
  const { channel, lanes } = state;
  find("#channel").value = channel;
  const { kind } = channelNamed(channel);
  const replaced = channelNamed(previousChannel)?.kind === kind ? previousChannel : "";
  const including = (names) =>
    names.includes(channel) ? names : [...names.filter((name) => name !== replaced), channel];
  if (previousChannel)
    set({
      lanes: {
        ...lanes,
        waves: including(lanes.waves),
        spectrograms: kind === "sound" ? including(lanes.spectrograms) : lanes.spectrograms,
      },
    });
  previousChannel = channel;
});

find("#recording").onchange = ({ target }) => {
  open(Number(target.value));
  target.blur();
};

async function start() {
  const first = await ask("about");
  if (!first) return;
  const { recording, page } = recall(first.run);
  state.run = first.run;
  open(recording, page);
}

set({ tool: "select", tab: "events" });
start();
