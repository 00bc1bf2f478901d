/** Ties the page's buttons, legends and canvas to the renderer. */

const find = (selector) => document.querySelector(selector);
const findAll = (selector) => document.querySelectorAll(selector);
const floats = (base64) => new Float32Array(decoded(base64).buffer);

/** Show the 3D view, or in its place why there is none. */
function announce(problem) {
  find("#message").textContent = problem ?? "";
  for (const part of findAll("canvas, nav, footer, #legends, #triad, #rings")) part.toggleAttribute("hidden", !!problem);
}

function drawTriad(orbit, axes) {
  const [right, up] = orbit.rotation();
  findAll("#triad g").forEach(({ children: [line, label] }, index) => {
    const [x, y] = [dot(right, axes[index]), -dot(up, axes[index])];
    line.setAttribute("x2", 30 * x);
    line.setAttribute("y2", 30 * y);
    label.setAttribute("transform", `translate(${41 * x} ${41 * y})`);
    label.textContent = "xyz"[index];
  });
}

/** Rings around the self-intersections. They lie over the canvas, so that hidden ones show too. */
function drawRings(orbit, places) {
  const [right, up] = orbit.rotation();
  const rings = places.map(([x, y, z]) => {
    const offset = [x, y, z].map((value, axis) => (value - orbit.target[axis]) * orbit.pixelsPerUnit());
    const ring = document.createElement("span");
    ring.style.translate = `${dot(right, offset)}px ${-dot(up, offset)}px`;
    return ring;
  });
  find("#rings").replaceChildren(...rings);
}

function start(canvas, gl) {
  const scene = JSON.parse(find("#scene").textContent);
  const nets = floats(scene.nets);
  const orbit = new Orbit(canvas, scene, floats(scene.landmarks));
  let renderer = new Renderer(gl, scene, nets);
  let chosen;
  let waiting = false;

  function draw() {
    waiting = false;
    if (!canvas.clientWidth || !canvas.clientHeight) return;
    const ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * ratio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const { view } = chosen.dataset;
    const edges = view === "edges" || (view !== "shaded" && find("#overlay input").checked);
    renderer.draw(orbit, { view, edges, stripes: scene.stripes * 2 ** find("#stripes").value });
    drawTriad(orbit, scene.axes);
    drawRings(orbit, scene.rings);
  }

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function choose(button) {
    chosen = button;
    const { view, field } = button.dataset;
    for (const other of findAll("nav button")) other.setAttribute("aria-pressed", other === button);
    for (const legend of findAll("#legends figure")) {
      legend.hidden = field ? legend.dataset.field !== field : legend.dataset.view !== view;
    }
    find("#overlay").hidden = view === "shaded" || view === "edges";
    renderer.paint(scene.fields[field]);
    redraw();
  }

  function reset() {
    orbit.heightScale = find("#exaggerate input").checked ? 1 : 1 / scene.exaggeration;
    orbit.reset();
    redraw();
  }

  for (const button of findAll("nav button")) button.addEventListener("click", () => choose(button));
  for (const control of findAll("#stripes, #overlay input")) control.addEventListener("input", redraw);
  find("#exaggerate").hidden = scene.exaggeration === 1;
  find("#exaggerate input").addEventListener("input", reset);
  find("#reset").addEventListener("click", reset);
  steer(canvas, orbit, redraw);
  new ResizeObserver(redraw).observe(canvas);

  // Browsers take the graphics card away from the oldest of many views, as in a long notebook.
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault();
    announce("The browser has paused this 3D view. Close some other views, or reload the page.");
  });
  canvas.addEventListener("webglcontextrestored", () => {
    renderer = new Renderer(gl, scene, nets);
    announce(null);
    choose(chosen);
  });

  announce(null);
  choose(find('[data-view="edges"]'));
}

function explainFailure(reason) {
  announce(`The 3D view cannot be shown: ${reason}. For a picture that needs no WebGL, write the model as .png.`);
}

try {
  const canvas = find("canvas");
  // Keeping the buffer lets "Save image as" and printing see the surface.
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (gl) start(canvas, gl);
  else explainFailure("WebGL 2 is missing or switched off in this browser");
} catch (error) {
  explainFailure(error.message);
  throw error;
}
