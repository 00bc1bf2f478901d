const int SHADED = 0, FIELD = 1, ZEBRA = 2;

uniform int finish;
uniform float edgeStrength;
uniform float stripes;  // per radian of reflected direction
uniform vec2 canvasSize;
uniform float pixelRatio;
uniform sampler2D palette;
uniform highp sampler2D field;  // tiles of fieldNodes²: (place on the scale, 1) where known, else (0, 0)
uniform int fieldNodes;
uniform vec3 noData, creaseColour, faultColour;

in vec2 parameters;
flat in int patchNumber;
out vec4 pixel;

vec3 fromPalette(float fraction) {
  float size = float(textureSize(palette, 0).x);
  return texture(palette, vec2((fraction * (size - 1.0) + 0.5) / size, 0.5)).rgb;
}

vec3 shaded(vec3 normal) {
  bool back = normal.z < -0.05;
  if (back) normal = -normal;
  vec3 keyLight = normalize(vec3(-0.66, 0.52, 0.54)), fillLight = normalize(vec3(0.85, -0.2, 0.45));
  float key = pow(abs(dot(normal, keyLight) + 1.0) / 2.0, 2.6);
  float fill = pow(abs(dot(normal, fillLight) + 1.0) / 2.0, 4.0);
  float gloss = pow(max(dot(normal, normalize(keyLight + vec3(0.0, 0.0, 1.0))), 0.0), 60.0);
  float light = 0.84 * key + 0.2 * fill + 0.14 * gloss;
  vec3 front = fromPalette(light);
  return back ? vec3(0.62, 0.50, 0.42) * (0.4 + light) : front;
}

vec3 coloured() {
  ivec2 size = textureSize(field, 0);
  int tilesPerRow = size.x / fieldNodes;
  vec2 tile = vec2(patchNumber % tilesPerRow, patchNumber / tilesPerRow) * float(fieldNodes);
  vec2 place = tile + 0.5 + clamp(parameters.yx, 0.0, 1.0) * float(fieldNodes - 1);
  vec2 value = texture(field, place / vec2(size)).rg;
  return mix(noData, fromPalette(value.x / max(value.y, 0.001)), smoothstep(0.35, 0.65, value.y));
}

float brightLength(float phase) {
  return floor(phase) / 2.0 + min(fract(phase), 0.5);
}

vec3 striped(vec3 normal) {
  // Tubes at a finite distance: the phase also advances with position, so that a plane has stripes too.
  vec3 axis = normalize(vec3(0.85, 0.4, -0.34));
  float angle = acos(clamp(dot(reflect(vec3(0.0, 0.0, -1.0), normal), axis), -1.0, 1.0));
  float phase = stripes * angle - 12.0 * dot(gl_FragCoord.xy, axis.xy) / sqrt(canvasSize.x * canvasSize.y);
  // The mean of a square wave over the pixel, from its integral.
  float blur = max(fwidth(phase), 0.001);
  float bright = (brightLength(fract(phase) + blur / 2.0) - brightLength(fract(phase) - blur / 2.0)) / blur;
  return mix(vec3(0.07, 0.09, 0.13), vec3(0.95, 0.96, 0.98), bright);
}

// Fainter where patches are so small that lines would hide them.
float edgeInk(vec2 spread) {
  vec2 ink = clamp(1.05 - min(parameters, 1.0 - parameters) / spread, 0.0, 1.0);
  ink *= pow(clamp(0.04 / spread, 0.1, 1.0), vec2(0.6));
  return max(ink.x, ink.y);
}

float creaseInk(vec2 spread, int sides) {
  vec4 distances = vec4(parameters.y, 1.0 - parameters, parameters.x) / spread.yxyx;
  float ink = 0.0;
  for (int side = 0; side < 4; side++) ink = max(ink, float((sides >> side) & 1) * (1.7 - distances[side]));
  return min(ink, 1.0);
}

void main() {
  vec3 point, normal, colour, ink = vec3(0.05, 0.09, 0.17);
  evaluate(patchNumber, parameters, point, normal);
  normal = normalize(normal);
  if (finish == SHADED) colour = shaded(normal);
  else colour = (finish == FIELD ? coloured() : striped(normal)) * (0.62 + 0.38 * pow(abs(normal.z), 0.7));
  if (finish == ZEBRA) ink = vec3(0.95, 0.35, 0.15);
  vec2 across = dFdx(parameters), down = dFdy(parameters);
  vec2 spread = max(sqrt(across * across + down * down) * pixelRatio, 1e-9);
  vec3 marks = netEntry(patchNumber, NET_SIZE - 1);
  if (finish == SHADED) colour = mix(colour, faultColour, 0.55 * marks.y);
  colour = mix(colour, ink, edgeStrength * edgeInk(spread));
  if (edgeStrength > 0.0) colour = mix(colour, creaseColour, creaseInk(spread, int(marks.x)));
  pixel = vec4(colour, 1.0);
}
