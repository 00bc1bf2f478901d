/** A turntable camera in parallel projection, and the mouse, touch and keys that move it. */

const DEGREES_PER_PIXEL = 0.4;
const ZOOM_RANGE = [0.1, 2000];

const dot = (first, second) => first[0] * second[0] + first[1] * second[1] + first[2] * second[2];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

class Orbit {
  /** `landmarks` are points spread over the surface, as x, y, z in turn. */
  constructor(canvas, scene, landmarks) {
    this.canvas = canvas;
    this.scene = scene;
    this.landmarks = landmarks;
    this.heightScale = 1;
    this.reset();
  }

  reset() {
    this.azimuth = this.scene.azimuth;
    this.elevation = this.scene.elevation;
    this.zoom = 1;
    this.target = [0, 0, 0];
    const low = [Infinity, Infinity, Infinity];
    const high = [-Infinity, -Infinity, -Infinity];
    for (const place of this.seenLandmarks()) {
      place.forEach((value, axis) => {
        low[axis] = Math.min(low[axis], value);
        high[axis] = Math.max(high[axis], value);
      });
    }
    this.extent = high.map((value, axis) => value - low[axis]);
    this.shift(high.map((value, axis) => (value + low[axis]) / 2));
  }

  /** Rows: right, up, and towards the viewer. */
  rotation() {
    const [turn, rise] = [this.azimuth, this.elevation].map((angle) => (angle * Math.PI) / 180);
    const { sin, cos } = Math;
    return [
      [cos(turn), sin(turn), 0],
      [-sin(turn) * sin(rise), cos(turn) * sin(rise), cos(rise)],
      [sin(turn) * cos(rise), -cos(turn) * cos(rise), sin(rise)],
    ];
  }

  pixelsPerUnit() {
    const { clientWidth, clientHeight } = this.canvas;
    return 0.88 * this.zoom * Math.min(clientWidth / this.extent[0], clientHeight / this.extent[1]);
  }

  turn(right, down) {
    this.azimuth -= right * DEGREES_PER_PIXEL;
    this.elevation = clamp(this.elevation + down * DEGREES_PER_PIXEL, -90, 90);
  }

  pan(right, down) {
    this.shift([-right / this.pixelsPerUnit(), down / this.pixelsPerUnit(), 0]);
  }

  /** Zoom so that what lies under the given place in the window stays there. */
  zoomAt(factor, x, y) {
    const box = this.canvas.getBoundingClientRect();
    const [right, down] = [x - box.left - box.width / 2, y - box.top - box.height / 2];
    this.pan(-right, -down);
    this.zoomBy(factor);
    this.pan(right, down);
  }

  zoomBy(factor) {
    this.zoom = clamp(this.zoom * factor, ...ZOOM_RANGE);
  }

  /** Close up, turn about the surface in the middle of the picture, which would else swing out of sight. */
  choosePivot() {
    if (this.zoom < 1.5) return;
    let best = { score: -Infinity };
    for (const [right, up, nearness] of this.seenLandmarks()) {
      const score = nearness - 8 * Math.hypot(right, up);
      if (score > best.score) best = { score, nearness };
    }
    this.shift([0, 0, best.nearness]);
  }

  shift(inView) {
    const rows = this.rotation();
    this.target = this.target.map((value, axis) => value + dot(inView, rows.map((row) => row[axis])));
  }

  *seenLandmarks() {
    const rows = this.rotation();
    const [x, y, z] = this.target;
    const points = this.landmarks;
    for (let index = 0; index < points.length; index += 3) {
      const offset = [points[index] - x, points[index + 1] - y, points[index + 2] * this.heightScale - z];
      yield rows.map((row) => dot(row, offset));
    }
  }
}

function steer(canvas, orbit, redraw) {
  const pointers = new Map();

  function grip() {
    const [first, second = first] = pointers.values();
    const span = Math.hypot(first.x - second.x, first.y - second.y);
    return { x: (first.x + second.x) / 2, y: (first.y + second.y) / 2, span };
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    orbit.choosePivot();
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    const after = grip();
    const turning = pointers.size === 1 && event.buttons === 1 && !event.shiftKey;
    if (turning) orbit.turn(after.x - before.x, after.y - before.y);
    else orbit.pan(after.x - before.x, after.y - before.y);
    if (before.span && after.span) orbit.zoomAt(after.span / before.span, after.x, after.y);
    redraw();
  });
  for (const name of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(name, (event) => pointers.delete(event.pointerId));
  }
  canvas.addEventListener("contextmenu", (event) => event.preventDefault());

  function onWheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    // A pinch on a touchpad arrives as small wheel steps with Ctrl held.
    orbit.zoomAt(Math.exp(-clamp(pixels * (event.ctrlKey ? 0.01 : 0.002), -1, 1)), event.clientX, event.clientY);
    redraw();
  }
  canvas.addEventListener("wheel", onWheel, { passive: false });

  canvas.addEventListener("keydown", (event) => {
    const arrow = { ArrowLeft: [-25, 0], ArrowRight: [25, 0], ArrowUp: [0, -25], ArrowDown: [0, 25] }[event.key];
    const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || factor)) return;
    event.preventDefault();
    orbit.choosePivot();
    if (factor) orbit.zoomBy(factor);
    else if (event.shiftKey) orbit.pan(...arrow);
    else orbit.turn(...arrow);
    redraw();
  });
}
