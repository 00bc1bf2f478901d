/** Draws Bézier patches with WebGL 2: one grid of triangles, instanced and bent onto each patch. */

const FINISHES = { shaded: 0, edges: 0, field: 1, zebra: 2 };
const TEXTURE_UNITS = { nets: 0, palette: 1, field: 2 };

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

class Renderer {
  constructor(gl, scene, nets) {
    this.gl = gl;
    this.scene = scene;
    const netSize = 2 + (scene.degree + 1) ** 2;
    const netsPerRow = Math.ceil(Math.sqrt(scene.patches / netSize));
    this.program = this.linked({ DEGREE: scene.degree, NET_SIZE: netSize, NETS_PER_ROW: netsPerRow });
    gl.useProgram(this.program);
    gl.enable(gl.DEPTH_TEST);
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    for (const name of ["noData", "creaseColour", "faultColour"]) gl.uniform3fv(this.uniform(name), scene[name]);

    const width = netsPerRow * netSize;
    const height = Math.ceil(scene.patches / netsPerRow);
    const padded = new Float32Array(3 * width * height);
    padded.set(nets);
    this.upload("nets", width, height, gl.RGB32F, gl.RGB, padded);
    this.upload("field", 1, 1, gl.RG8, gl.RG, new Uint8Array(2));
    this.indexCount = this.uploadGrid(scene.cells);
  }

  /** Use a field's colours from now on, or plain clay if there is none. */
  paint(field) {
    const palette = decoded(field ? field.palette : this.scene.clay);
    this.upload("palette", palette.length / 3, 1, this.gl.RGB8, this.gl.RGB, palette);
    if (field) this.uploadField(field);
  }

  draw(orbit, { view, edges, stripes }) {
    const gl = this.gl;
    const { width, height, clientWidth } = gl.canvas;
    const pixelRatio = width / clientWidth;
    const scale = 2 * orbit.pixelsPerUnit() * pixelRatio;
    const depthRange = 1 + Math.hypot(...orbit.target) + orbit.heightScale;
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(this.uniform("rotation"), true, orbit.rotation().flat());
    gl.uniform3fv(this.uniform("target"), orbit.target);
    gl.uniform3f(this.uniform("projection"), scale / width, scale / height, -1 / depthRange);
    gl.uniform1f(this.uniform("heightScale"), orbit.heightScale);
    gl.uniform1i(this.uniform("finish"), FINISHES[view]);
    gl.uniform1f(this.uniform("edgeStrength"), edges ? 0.7 : 0);
    gl.uniform1f(this.uniform("stripes"), stripes);
    gl.uniform2f(this.uniform("canvasSize"), width, height);
    gl.uniform1f(this.uniform("pixelRatio"), pixelRatio);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawElementsInstanced(gl.TRIANGLES, this.indexCount, gl.UNSIGNED_SHORT, 0, this.scene.patches);
  }

  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  linked(constants) {
    const gl = this.gl;
    const program = gl.createProgram();
    const definitions = Object.entries(constants).map(([name, value]) => `#define ${name} ${value}`);
    for (const [kind, id] of [[gl.VERTEX_SHADER, "vertex"], [gl.FRAGMENT_SHADER, "fragment"]]) {
      const shader = gl.createShader(kind);
      const sources = ["bezier", id].map((name) => document.getElementById(name).textContent);
      gl.shaderSource(shader, ["#version 300 es", ...definitions, ...sources].join("\n"));
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
      gl.attachShader(program, shader);
    }
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
    return program;
  }

  upload(name, width, height, storage, format, data) {
    const gl = this.gl;
    if (Math.max(width, height) > gl.getParameter(gl.MAX_TEXTURE_SIZE)) {
      throw new Error("the model is too large for this graphics card");
    }
    const [type, filter] = data instanceof Float32Array ? [gl.FLOAT, gl.NEAREST] : [gl.UNSIGNED_BYTE, gl.LINEAR];
    gl.activeTexture(gl.TEXTURE0 + TEXTURE_UNITS[name]);
    gl.bindTexture(gl.TEXTURE_2D, gl.getParameter(gl.TEXTURE_BINDING_2D) ?? gl.createTexture());
    gl.texImage2D(gl.TEXTURE_2D, 0, storage, width, height, 0, format, type, data);
    for (const key of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, key, filter);
    for (const key of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, key, gl.CLAMP_TO_EDGE);
    gl.uniform1i(this.uniform(name), TEXTURE_UNITS[name]);
  }

  uploadField({ nodes, values }) {
    const tilesPerRow = Math.ceil(Math.sqrt(this.scene.patches));
    const side = tilesPerRow * nodes;
    const tiles = new Uint8Array(2 * side * side);
    decoded(values).forEach((value, index) => {
      if (value === 0) return;
      const patch = Math.floor(index / nodes ** 2);
      const row = Math.floor(patch / tilesPerRow) * nodes + (Math.floor(index / nodes) % nodes);
      const place = 2 * (row * side + (patch % tilesPerRow) * nodes + (index % nodes));
      tiles[place] = Math.round(((value - 1) * 255) / 254);
      tiles[place + 1] = 255;
    });
    this.upload("field", side, side, this.gl.RG8, this.gl.RG, tiles);
    this.gl.uniform1i(this.uniform("fieldNodes"), nodes);
  }

  uploadGrid(cells) {
    const gl = this.gl;
    const points = [];
    const indices = [];
    for (let i = 0; i <= cells; i++) {
      for (let j = 0; j <= cells; j++) {
        const here = i * (cells + 1) + j;
        const next = here + cells + 1;
        points.push(i / cells, j / cells);
        if (i < cells && j < cells) indices.push(here, next, here + 1, here + 1, next, next + 1);
      }
    }
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(points), gl.STATIC_DRAW);
    gl.enableVertexAttribArray(0);
    gl.vertexAttribPointer(0, 2, gl.FLOAT, false, 0, 0);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, new Uint16Array(indices), gl.STATIC_DRAW);
    return indices.length;
  }
}
