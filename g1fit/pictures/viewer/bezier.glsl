precision highp float;
precision highp int;

// Per patch: its first corner, its control points measured from that corner, and its marks:
// a bit for each side that is a crease, and whether it passes through another patch.
uniform highp sampler2D nets;
uniform float heightScale;
uniform mat3 rotation;

vec3 netEntry(int patchNumber, int index) {
  ivec2 place = ivec2(patchNumber % NETS_PER_ROW * NET_SIZE + index, patchNumber / NETS_PER_ROW);
  return texelFetch(nets, place, 0).xyz;
}

// The Bernstein polynomials in u (x) and in v (y), and their derivatives.
void bernstein(vec2 uv, out vec2 values[DEGREE + 1], out vec2 slopes[DEGREE + 1]) {
  for (int index = 0; index <= DEGREE; index++) values[index] = vec2(index == 0);
  for (int degree = 1; degree <= DEGREE; degree++) {
    vec2 previous = vec2(0.0);
    for (int index = 0; index <= DEGREE; index++) {
      vec2 current = values[index];
      values[index] = mix(current, previous, uv);
      slopes[index] = float(degree) * (previous - current);
      previous = current;
    }
  }
}

// A point of the patch, and a vector along its normal in the camera's frame.
void evaluate(int patchNumber, vec2 uv, out vec3 point, out vec3 normal) {
  vec2 values[DEGREE + 1], slopes[DEGREE + 1];
  bernstein(uv, values, slopes);
  vec3 local = vec3(0.0), alongU = vec3(0.0), alongV = vec3(0.0);
  for (int i = 0; i <= DEGREE; i++) {
    for (int j = 0; j <= DEGREE; j++) {
      vec3 control = netEntry(patchNumber, 1 + i * (DEGREE + 1) + j);
      local += values[i].x * values[j].y * control;
      alongU += slopes[i].x * values[j].y * control;
      alongV += values[i].x * slopes[j].y * control;
    }
  }
  vec3 stretch = vec3(1.0, 1.0, heightScale);
  point = (netEntry(patchNumber, 0) + local) * stretch;
  normal = rotation * cross(normalize(alongU * stretch), normalize(alongV * stretch));
}
