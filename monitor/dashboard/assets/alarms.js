// The alarm banner, its tone, the list of alarms and the state of the baselines.
window.Alarms = (() => {
  const SIGNS = { high: "!!!", medium: "!!", low: "!" };
  // Pulses in a burst, and seconds from one burst to the next.
  const TONES = { high: [5, 4], medium: [3, 10], low: [1, 30] };
  const PITCH_HZ = { physiological: 660, technical: 440 };
  const find = (selector) => document.querySelector(selector);
  let audio, top, listed, sounded = {}, silenced = false, state = "starting";

  function attach() {
    if (audio) return;
    audio = new AudioContext();
    for (const gesture of ["pointerdown", "keydown"]) addEventListener(gesture, () => audio.resume());
    find("#acknowledge").onclick = () => top && Controls.send("acknowledge", { text: top.id });
    find("#pause-audio").onclick = () => Controls.send("pause_audio");
    find("#learn").onclick = () => Controls.send("learn_baseline");
    setInterval(sound, 250);
  }

  function sound() {
    find("#unblock").hidden = audio.state === "running";
    // A monitor that has lost its server must not fall quiet.
    const due = state === "disconnected" ? { id: state, priority: "low", category: "technical" } : top?.state === "raised" && top;
    if (!due || silenced || audio.state !== "running" || state === "ended" || state === "paused") return;
    const [pulses, period] = TONES[due.priority];
    if (sounded.id === due.id && audio.currentTime < sounded.at + period) return;
    sounded = { id: due.id, at: audio.currentTime };
    for (let pulse = 0; pulse < pulses; pulse++) {
      const start = audio.currentTime + 0.25 * pulse;
      const [tone, volume] = [new OscillatorNode(audio, { type: "triangle", frequency: PITCH_HZ[due.category] }), new GainNode(audio, { gain: 0 })];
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
      const text = `${Readouts.clock(alarm.t)} ${alarm.state} ${SIGNS[alarm.priority]} ${alarm.category}: ${alarm.message}`;
      return Controls.make("li", { className: `${alarm.priority} ${alarm.state}` }, text);
    });
    find("#alarm-list").replaceChildren(...(items.length ? items : [Controls.make("li", {}, "No alarms so far.")]));
  }

  function baselineWords(watches) {
    const usable = watches.filter(([, fault]) => !fault).map(([progress]) => progress);
    const ready = usable.filter((progress) => progress >= 1).length;
    if (!watches.length) return "Shifts are not watched";
    if (ready === usable.length) return `Watching ${ready} of ${watches.length}`;
    const next = Math.max(...usable.filter((progress) => progress < 1));
    return `Learning baseline ${Math.floor(100 * next)}% · watching ${ready} of ${watches.length}`;
  }

  function show({ status, watches }, history) {
    const { write, clock } = Readouts;
    top = status.alarms[0];
    silenced = status.audio_paused_s > 0;
    const more = status.alarms.length > 1 ? `(+${status.alarms.length - 1}) ` : "";
    const prefix = top && `${SIGNS[top.priority]} ${more}${top.state === "acknowledged" ? "✓ " : ""}${top.category === "technical" ? "Technical: " : ""}`;
    write("#alarm", top ? prefix + top.message : "No alarms");
    find("#alarm").className = top ? `${top.priority} ${top.state}` : "";
    find("#acknowledge").disabled = top?.state !== "raised";
    write("#pause-audio", silenced ? `Sound paused ${clock(status.audio_paused_s)}` : "Pause sound");
    find("#pause-audio").classList.toggle("on", silenced);
    write("#baseline", baselineWords(Object.values(watches)));
    showList(history);
  }

  function sessionState(now) {
    state = now;
    if (state === "disconnected" && !top) Readouts.write("#alarm", "Alarms are not known");
  }

  // A hidden tab keeps listening if it is the one that can sound.
  return { attach, show, sessionState, canSound: () => audio?.state === "running" };
})();
