// Which part of the ground the canvas shows, and the gestures that change that: drag, pinch, wheel and tap.

const TAP_SLACK = 10; // pixels that a finger may slide in a tap
const MARGINS = { side: 14, top: 64, bottom: 52 }; // pixels, which the map's buttons and legend take
const SCALES = [1e-4, 1000]; // pixels a metre

export class Viewport {
  centre = [0, 0];
  scale = 10;
  isFitted = true; // It shows the whole site, until the operator moves it.
  #pointers = new Map();
  #slid = 0;

  constructor(canvas, onMove, onTap) {
    this.canvas = canvas;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#slid = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    };
    canvas.onpointermove = (event) => {
      if (this.#pointers.has(event.pointerId)) {
        this.#drag(event);
        onMove();
      }
    };
    canvas.onpointerup = (event) => {
      if (this.#pointers.delete(event.pointerId) && this.#slid < TAP_SLACK) onTap([event.offsetX, event.offsetY]);
    };
    canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onwheel = (event) => {
      event.preventDefault();
      const pixel = [event.offsetX, event.offsetY];
      this.#move(pixel, pixel, Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)));
      onMove();
    };
  }

  /** The canvas's own size, in CSS pixels. Call it before drawing. */
  measure() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
  }

  // In doubles: a canvas's own transform is too coarse for UTM coordinates.
  toPixel([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  toPlace([left, top]) {
    return [
      this.centre[0] + (left - this.width / 2) / this.scale,
      this.centre[1] - (top - this.height / 2) / this.scale,
    ];
  }

  fit(points) {
    if (!points.length) return;
    const extreme = (pick, axis) => points.reduce((most, point) => pick(most, point[axis]), points[0][axis]);
    const [left, bottom, right, top] = [Math.min, Math.max].flatMap((pick) => [extreme(pick, 0), extreme(pick, 1)]);
    const across = (this.width - 2 * MARGINS.side) / Math.max(right - left, 5);
    const up = (this.height - MARGINS.top - MARGINS.bottom) / Math.max(top - bottom, 5);
    this.scale = Math.max(Math.min(across, up), SCALES[0]);
    this.centre = [(left + right) / 2, (bottom + top + (MARGINS.top - MARGINS.bottom) / this.scale) / 2];
  }

  #drag(event) {
    const from = this.#pointers.get(event.pointerId);
    const to = [event.offsetX, event.offsetY];
    this.#slid += distance(from, to);
    this.#pointers.set(event.pointerId, to);
    const other = [...this.#pointers.values()].find((pointer) => pointer !== to);
    if (other) this.#move(middle(from, other), middle(to, other), distance(to, other) / (distance(from, other) || 1));
    else if (this.#slid >= TAP_SLACK) this.#move(from, to, 1);
  }

  /** Zoom by `factor`, so that the place under the pixel `from` comes to lie under `to`. */
  #move(from, to, factor) {
    const held = this.toPlace(from);
    this.scale = Math.min(Math.max(this.scale * factor, SCALES[0]), SCALES[1]);
    const found = this.toPlace(to);
    this.centre = this.centre.map((part, axis) => part + held[axis] - found[axis]);
    this.isFitted = false;
  }
}

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const middle = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
