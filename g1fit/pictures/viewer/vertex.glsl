uniform vec3 target;
uniform vec3 projection;

layout(location = 0) in vec2 gridPoint;
out vec2 parameters;
flat out int patchNumber;

void main() {
  vec3 point, normal;
  parameters = gridPoint;
  patchNumber = gl_InstanceID;
  evaluate(patchNumber, parameters, point, normal);
  gl_Position = vec4(rotation * (point - target) * projection, 1.0);
}
