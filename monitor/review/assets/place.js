// Where the user was in each recording. It is kept for when that is opened again, and across a reload.
import { on, state } from "./state.js";

const STORE = "fractalung-review";
// `run` tells one start of fractalung review from the next, which may serve other files at the same address.
let kept = { run: "", recording: 0, page: {}, places: {} };

function keep() {
  // While a recording opens, the state still holds parts of the last one.
  if (!state.status) return;
  const { recording, view, selection, channel, lanes, tab, tool } = state;
  kept.recording = recording;
  kept.page = { tab, tool, kept: state.kept };
  kept.places[recording] = { view, selection, channel, lanes };
  try {
    sessionStorage.setItem(STORE, JSON.stringify(kept));
  } catch {
    // A browser that stores nothing forgets the place at a reload, and no more.
  }
}

// Returns the recording that was open before a reload, and the state of the page around it.
export function recall(run) {
  kept.run = run;
  try {
    const stored = JSON.parse(sessionStorage.getItem(STORE));
    if (stored?.run === run) kept = stored;
  } catch {
    // As above.
  }
  return { recording: kept.recording, page: kept.page };
}

export const placeIn = (recording) => kept.places[recording];

on("status view selection channel lanes tab tool kept", keep);
