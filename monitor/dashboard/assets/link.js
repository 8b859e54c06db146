// The page's line to the server. A browser allows all its tabs together six connections to a host. So only three
// visible tabs and one hidden one hold a stream, and any others poll.
export class Link {
  static RETRY_MS = 700;
  static POLL_MS = 150;

  // `wanted` has the `channel`, and whether the page `listens`.
  constructor(wanted, handle, lost) {
    Object.assign(this, { wanted, handle, lost });
    this.closed = new Promise((resolve) => (this.release = resolve));
    this.open(document.hidden ? ["hidden"] : ["a", "b", "c"]);
  }

  async open([place, ...others]) {
    // Locks need a secure origin. Without them, each tab takes its chance.
    if (!navigator.locks) return this.stream();
    if (!place) return this.poll(this.wanted);
    const held = await navigator.locks.request(`stream ${place}`, { ifAvailable: true }, async (lock) => {
      if (!lock) return false;
      this.stream();
      await this.closed;
      return true;
    });
    if (!held) this.open(others);
  }

  stream() {
    if (this.isClosed) return;
    this.source = new EventSource(`/_updates?${new URLSearchParams(this.wanted)}`);
    for (const name of ["setup", "waves", "results"])
      this.source.addEventListener(name, (event) => this.handle(name, JSON.parse(event.data)));
    this.source.onerror = () => {
      this.source.close();
      this.lost();
      setTimeout(() => this.stream(), Link.RETRY_MS);
    };
  }

  async poll(viewer) {
    const request = { method: "POST", body: JSON.stringify(viewer), signal: AbortSignal.timeout(5000) };
    const answer = await fetch("/_poll", request)
      .then((response) => response.json())
      .catch(() => null);
    if (!answer && !this.isClosed) this.lost();
    for (const [name, data] of Object.entries(answer?.events ?? {})) if (!this.isClosed) this.handle(name, data);
    if (!this.isClosed) setTimeout(() => this.poll(answer?.viewer ?? viewer), answer ? Link.POLL_MS : Link.RETRY_MS);
  }

  close() {
    this.isClosed = true;
    this.source?.close();
    this.release();
  }
}
