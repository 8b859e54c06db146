// Waveforms on a canvas: the lowest and highest value of each column, joined up.
const rgb = (red, green, blue) => new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0];
const GAP = rgb(255, 232, 163);
const MARKER = rgb(23, 33, 43);

const colourOf = (css) => rgb(...css.match(/\d+/g));

// One opaque canvas, pixel for pixel, over the .lane of each of its traces. Without a GPU, a canvas for each
// trace, or one that is stretched or see-through, takes the browser far longer to put on the screen.
export class Sheet {
  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d", { alpha: false });
    this.traces = [];
  }

  // Call it when sizes or colours may have changed. A sheet that is out of sight gets no image.
  fit() {
    const { canvas, traces } = this;
    this.pixelRatio = devicePixelRatio;
    const parent = canvas.parentElement,
      origin = parent.getBoundingClientRect();
    const boxes = traces.map(({ lane }) => lane.getBoundingClientRect());
    const inPixels = (length) => Math.round(length * devicePixelRatio);
    const [width, height] = [inPixels(boxes[0].width), inPixels(boxes.at(-1).bottom - boxes[0].top)];
    const place = {
      left: inPixels(boxes[0].left - origin.left),
      top: inPixels(boxes[0].top - origin.top + parent.scrollTop),
      width,
      height,
    };
    for (const [name, pixels] of Object.entries(place)) canvas.style[name] = `${pixels / devicePixelRatio}px`;
    this.image = width && height ? new ImageData(width, height) : null;
    const pixels =
      this.image && new Uint32Array(this.image.data.buffer).fill(colourOf(getComputedStyle(canvas).backgroundColor));
    traces.forEach((trace, i) => {
      const [top, bottom] = [boxes[i].top, boxes[i].bottom].map((edge) => inPixels(edge - boxes[0].top));
      trace.fit(pixels?.subarray(top * width, bottom * width), width, bottom - top);
    });
  }

  // Puts what its traces have painted on the screen.
  show() {
    if (!this.image) return;
    const {
      canvas,
      image: { width, height },
    } = this;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.context.putImageData(this.image, 0, 0);
  }
}

export class Trace {
  // `row` holds a .lane, which gives the place and the colours, and a .range for the limits of the scale.
  constructor(row) {
    this.lane = row.querySelector(".lane");
    this.range = row.querySelector(".range");
    this.range.replaceChildren();
    this.low = this.high = NaN;
  }

  fit(pixels, width, height) {
    const style = getComputedStyle(this.lane);
    Object.assign(this, {
      pixels,
      width,
      height,
      colour: colourOf(style.color),
      background: colourOf(style.backgroundColor),
    });
  }

  // The range only moves when the signal leaves it or shrinks to a third of it, so that the trace holds still.
  rescale(lows, highs, count) {
    let low = Infinity,
      high = -Infinity;
    for (let i = 0; i < count; i++) {
      if (lows[i] < low) low = lows[i];
      if (highs[i] > high) high = highs[i];
    }
    const spread = high - low || Math.abs(high) || 1;
    if (low > high || (low >= this.low && high <= this.high && 3 * spread > this.high - this.low)) return;
    const exponent = Math.floor(Math.log10(spread / 2));
    const step = 10 ** exponent;
    this.low = Math.floor((low - spread / 50) / step) * step;
    this.high = Math.ceil((high + spread / 50) / step) * step;
    this.range.replaceChildren(
      ...[this.high, this.low].map((limit) => {
        const label = document.createElement("span");
        label.textContent = Math.abs(exponent) > 4 ? limit.toPrecision(2) : limit.toFixed(Math.max(0, -exponent));
        return label;
      }),
    );
  }

  // `lows` and `highs` hold `count` columns, with NaN for one without samples. Places are shares of the width: the
  // first column's `start`, the `step` to the next, `gaps` as [from, to], and `markers`.
  paint(lows, highs, { count, start, step, gaps, markers }) {
    const { pixels, width } = this;
    if (!pixels) return;
    this.rescale(lows, highs, count);
    // Written pixel by pixel: a drawing call for each bar would cost several times as much.
    pixels.fill(this.background);
    for (const [from, to] of gaps) this.band(GAP, Math.floor(from * width), Math.ceil(to * width) + 1);
    for (const marker of markers) this.band(MARKER, Math.round(marker * width), Math.round(marker * width) + 1);
    this.bars(lows, highs, count, start * width, step * width);
  }

  band(colour, from, to) {
    const { width, height } = this;
    if (to <= 0 || from >= width) return;
    for (let row = 0; row < height; row++)
      this.pixels.fill(colour, row * width + Math.max(from, 0), row * width + Math.min(to, width));
  }

  bars(lows, highs, count, left, step) {
    const { pixels, colour, high, width, height } = this;
    const thickness = Math.max(1, Math.round(height > 60 ? 2 * devicePixelRatio : 1.5 * devicePixelRatio));
    const scale = (height - thickness) / (high - this.low);
    let isJoined = false,
      fromX = 0,
      fromTop = 0,
      fromBottom = 0;
    for (let i = 0; i < count; ) {
      // All columns that fall on one pixel make one bar.
      const x = Math.floor(left + i * step);
      let least = Infinity,
        most = -Infinity;
      for (; i < count && left + i * step < x + 1; i++) {
        if (lows[i] < least) least = lows[i];
        if (highs[i] > most) most = highs[i];
      }
      if (least > most) {
        isJoined = false;
        continue;
      }
      const top = (high - most) * scale,
        bottom = (high - least) * scale;
      if (!isJoined) {
        fromX = x - 1;
        fromTop = top;
        fromBottom = bottom;
      }
      const topSlope = (top - fromTop) / (x - fromX),
        bottomSlope = (bottom - fromBottom) / (x - fromX);
      for (let at = Math.max(fromX + 1, 0); at <= x && at < width; at++) {
        const gone = at - fromX;
        const first = (Math.min(fromTop + topSlope * gone, fromBottom + bottomSlope * (gone - 1)) + 0.5) | 0;
        const last = (Math.max(fromBottom + bottomSlope * gone, fromTop + topSlope * (gone - 1)) + 0.5) | 0;
        for (let pixel = first * width + at, end = (last + thickness) * width; pixel < end; pixel += width)
          pixels[pixel] = colour;
      }
      isJoined = true;
      fromX = x;
      fromTop = top;
      fromBottom = bottom;
    }
  }
}
