// The numbers and words on the page. All text goes in as text, never as markup.
window.Readouts = class {
  static BREATH_DIGITS = { pv_dimension: 2, ppp_dimension: 2, rate_per_min: 0, tidal_volume_l: 2 };
  static BANNERS = {
    running: "",
    starting: "Starting. The first run compiles for about 20 s",
    connecting: "Waiting for the devices",
    paused: "Paused",
    ended: "Ended. These are the last values",
    no_data: "NO DATA. Values are old",
    no_analysis: "ANALYSIS STOPPED. Values are old",
    disconnected: "CONNECTION LOST. Values are old",
  };
  // These say something about the loops alone.
  static LOOP_FLAGS = ["narrow_band", "no_pressure", "flat"];
  static MECHANICS_FLAGS = ["not_passive", "poor_fit"];

  constructor(setup) {
    this.subject = setup.subject;
    this.words = setup.flag_words;
    this.rows = [...document.querySelectorAll("#channel .row")];
    Readouts.write("#wave-span", `Last ${+setup.wave_s.toFixed(0)} s. Pick a row for its spectrum.`);
  }

  static write(target, text, warn) {
    const element = typeof target === "string" ? document.querySelector(target) : target;
    if (!element) return;
    if (element.textContent !== text) element.textContent = element.title = text;
    if (warn !== undefined) element.classList.toggle("warn", warn);
  }

  static state(state) {
    Readouts.write("#banner", Readouts.BANNERS[state]);
    Alarms.sessionState(state);
    document.querySelector("#banner").classList.toggle("calm", ["starting", "connecting", "paused", "ended"].includes(state));
    document.querySelector("#monitor").classList.toggle("halted", state !== "running" && state !== "paused");
  }

  static number(value, digits) {
    return value === null || value === undefined ? "–" : value.toFixed(digits).replace(/^-(?=0\.?0*$)/, "").replace("-", "−");
  }

  static clock(seconds) {
    const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
    const two = (part) => String(part).padStart(2, "0");
    return hours ? `${hours}:${two(minutes)}:${two(rest)}` : `${minutes}:${two(rest)}`;
  }

  show(results, chosen, breath) {
    const { write, number, clock } = Readouts;
    const length = this.subject.span === null ? "" : ` / ${clock(this.subject.span[1])}`;
    const { speed } = results.transport;
    write("#clock", `${speed === 1 ? "" : speed === null ? "full speed · " : `${speed}× · `}${clock(results.t)}${length}`);
    const counts = `Gaps: ${results.gap_count} · Malformed frames: ${results.malformed}`;
    write("#counters", counts, results.gap_count + results.malformed > 0);
    this.showStatus(results.status);
    results.channels.forEach((channel, i) => {
      const [quality, warn] = this.quality(channel, results.watches[channel.name]);
      this.rows[i].classList.toggle("stale", channel.stale);
      write(this.rows[i].querySelector(".hurst"), number(channel.values.hurst, 2));
      write(this.rows[i].querySelector(".quality"), quality, warn);
      if (channel.name === chosen) this.showChosen(channel, quality, warn);
    });
    this.showBreath(breath, results.breath_is_stale);
  }

  showStatus({ sources, oscillation_kpa: oscillation }) {
    const list = document.querySelector("#sources");
    while (list.children.length < sources.length) list.append(document.createElement("span"));
    sources.forEach((source, i) => {
      const trouble = source.state === "lost" || source.wrong_rate;
      const mark = trouble ? "⚠" : source.state === "running" ? "✓" : "…";
      const rate = source.measured_rate === null ? `${source.rate} Hz stated` : `${source.measured_rate.toFixed(1)} Hz`;
      Readouts.write(list.children[i], `${mark} ${source.name}: ${source.state}, ${rate}, ${source.lost} samples lost`, trouble);
    });
    Readouts.write("#oscillation", oscillation === null ? "" : `OSCILLATING ${oscillation.toFixed(2)} kPa`);
  }

  quality(channel, [, fault, complaint] = []) {
    if (channel.silent) return ["⚠ no data", true];
    if (channel.stale) return ["collecting", false];
    if (fault) return [`⚠ ${fault}: not watched`, true];
    if (complaint) return ["▲ shifted", true];
    if (!channel.flags.length) return ["✓ good", false];
    // Most real signals bend somewhere on the log-log plot. That is worth knowing, but it is no fault of the sensor.
    const faults = channel.flags.filter((flag) => flag !== "poor_fit");
    return faults.length ? [`⚠ ${this.inWords(faults)}`, true] : [`~ ${this.words.poor_fit}`, false];
  }

  inWords(flags) {
    return flags.map((flag) => this.words[flag] ?? flag).join(", ");
  }

  showChosen(channel, quality, warn) {
    const { write, number } = Readouts;
    for (const key of ["hurst", "width"]) {
      document.querySelector(`#tile-${key}`).classList.toggle("stale", channel.stale);
      write(`#tile-${key} .value`, number(channel.values[key], 2));
      write(`#tile-${key} .from`, channel.name);
    }
    const mode = channel.mode && !channel.stale ? ` · taken as ${channel.mode}` : "";
    write("#tile-hurst .note", quality + mode, warn);
    write("#tile-width .note", quality, warn);
    write("#plot-h .from", channel.name);
    write("#plot-fit .from", `R² ${number(channel.values.r2, 2)}`);
    document.querySelector("#spectra").classList.toggle("stale", channel.stale);
  }

  showBreath(breath, stale) {
    const { write, number, BREATH_DIGITS, LOOP_FLAGS, MECHANICS_FLAGS } = Readouts;
    const { values = {}, flags = [] } = breath ?? {};
    const { breath_channel: lead, pressure_channel: pressure } = this.subject.analysis;
    const details = {
      pv_dimension: `outline ${number(values.pv_outline_dimension, 2)} · C ${number(values.pv_constant, 2)}`,
      ppp_dimension: `outline ${number(values.ppp_outline_dimension, 2)} · C ${number(values.ppp_constant, 2)}`,
      rate_per_min: `in ${number(values.inspiratory_time_s, 1)} s · out ${number(values.expiratory_time_s, 1)} s`,
      tidal_volume_l: values.work_j == null ? "" : `work ${number(values.work_j, 2)} J`,
    };
    for (const [key, digits] of Object.entries(BREATH_DIGITS)) {
      const ofLoop = key.endsWith("dimension");
      const ignored = ["no_flow", ...MECHANICS_FLAGS, ...(ofLoop ? [] : LOOP_FLAGS)];
      const faults = flags.filter((flag) => !ignored.includes(flag));
      let note = faults.length ? `⚠ ${this.inWords(faults)}` : details[key];
      if (stale) note = breath ? "⚠ no recent breath" : "waiting for a breath";
      document.querySelector(`#tile-${key}`)?.classList.toggle("stale", stale);
      write(`#tile-${key} .value`, number(values[key], digits));
      write(`#tile-${key} .from`, (ofLoop ? pressure : lead) ?? "");
      write(`#tile-${key} .note`, note, note.startsWith("⚠"));
    }
    const doubts = this.inWords(flags.filter((flag) => MECHANICS_FLAGS.includes(flag)));
    const mechanics = `R ${number(values.resistance_kpa_s_l, 2)} kPa·s/L · C ${number(values.compliance_l_kpa, 2)} L/kPa`;
    write("#plot-pv .from", flags.includes("not_passive") ? doubts : mechanics + (doubts && ` (${doubts})`));
    write("#plot-ppp .from", `T ${number(values.ppp_delay_s, 2)} s`);
    document.querySelector("#loops")?.classList.toggle("stale", stale);
  }
};
