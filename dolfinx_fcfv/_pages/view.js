// What both pages share: the data, the 3D view with its camera, and the label at the pointer.
"use strict";

// A reviver for JSON.parse, which decodes the arrays that `_pack` in document.py has encoded.
function unpack(_, value) {
  if (!value || value.base64 === undefined) return value;
  const text = atob(value.base64), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new (value.kind === "u4" ? Uint32Array : Float32Array)(bytes.buffer);
}

const byId = (id) => document.getElementById(id);
const element = (name, properties) => Object.assign(document.createElement(name), properties);
const data = JSON.parse(byId("data").textContent, unpack);
const view = byId("view"), tip = document.body.appendChild(element("div", { id: "tip" }));
const options = { displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["sendChartToCloud"] };
const rounded = (value, digits = 4) => String(Number(value.toPrecision(digits)));

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
const unit = (a) => a.map((part) => part / Math.hypot(...a));

function surface([x, y, z], [i, j, k], more) {
  const lighting = { ambient: 0.62, diffuse: 0.5, specular: 0.05, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
  return { type: "mesh3d", x, y, z, i, j, k, hoverinfo: "none", showscale: false, lighting, lightposition: { x: 1e4, y: 2e4, z: 5e4 }, ...more };
}

// Return the triangles whose first vertex passes a test.
function trianglesWhere(triangles, test) {
  const kept = Array.from(triangles[0].keys()).filter((k) => test(triangles[0][k]));
  return triangles.map((corners) => Uint32Array.from(kept, (k) => corners[k]));
}

// Return a trace of line segments. Each has a start, an end, and a NaN that breaks the line.
function segments([x, y, z], color, width, more) {
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color, width }, hoverinfo: "skip", ...more };
}

// Return a label with a line to its point. It is drawn over the body, so nothing can hide it.
function label(text, [x, y, z], colour) {
  return { text, x, y, z, arrowhead: 6, arrowwidth: 1.5, arrowcolor: colour, bordercolor: colour, bgcolor: "#fff", font: { color: colour, size: 13 } };
}

// Directions from the body to the eye: the one that the page has set, and where the reader has turned it since.
// Plotly keeps the reader's own turns until `turns` changes.
let eye = data.camera.eye, seenFrom = eye, turns = 0;
const ROOM = 1.3;  // The view is so many times as large as the body, for the labels and the deformation.
const SLOPE = Math.tan(Math.PI / 8);  // That of the view's upper edge, in Plotly's perspective.
const OFFSETS = [40, 68, 96].flatMap((length) => [-1, -2.1, 1, 2.1, -1.57, 1.57].map((angle) => [length * Math.cos(angle), length * Math.sin(angle)]));
const upward = (toEye) => (Math.hypot(toEye[0], toEye[1]) > 0.1 ? [0, 0, 1] : [0, 1, 0]);

function lookFrom(direction) {
  eye = seenFrom = direction;
  turns++;
}

// Return the directions towards the eye, to the right of the screen, and up it.
function axesOfScreen(direction) {
  const toEye = unit(direction), right = unit(cross(upward(toEye), toEye));
  return [toEye, right, cross(toEye, right)];
}

// Set each label off its point, to the nearest free place. `onScreen` gives a point's place in pixels.
function spreadOut(labels, onScreen) {
  const points = labels.map(({ x, y, z }) => onScreen([x, y, z])), taken = points.map((point) => [...point, 0]);
  labels.forEach((own, k) => {
    const half = 6 + 4 * own.text.length;
    const isFree = ([ax, ay]) => taken.every(([x, y, other]) => Math.abs(points[k][0] + ax - x) > half + other || Math.abs(points[k][1] + ay - y) > 22);
    [own.ax, own.ay] = OFFSETS.find(isFree) ?? OFFSETS[0];
    taken.push([points[k][0] + own.ax, points[k][1] + own.ay, half]);
  });
}

// Return the camera from which these points, in Plotly's coordinates, fill the view but for a margin.
function camera(points) {
  const [toEye, right, above] = axesOfScreen(eye), up = upward(toEye);
  const slopeAcross = (SLOPE * view.clientWidth) / view.clientHeight;
  let distance = 0;
  for (const point of points) {
    const needed = Math.max(Math.abs(dot(point, right)) / slopeAcross, Math.abs(dot(point, above)) / SLOPE);
    distance = Math.max(distance, dot(point, toEye) + ROOM * needed);
  }
  const vector = ([x, y, z], length) => ({ x: length * x, y: length * y, z: length * z });
  return { eye: vector(toEye, distance), up: vector(up, 1), center: vector(up, 0) };
}

// Return Plotly's layout, with the same scale along all axes. It draws nothing outside the `box`.
function layout(annotations, box = data.camera) {
  const { low, high } = data.camera, diagonal = Math.hypot(...high.map((end, axis) => end - low[axis]));
  const scene = { aspectmode: "manual", aspectratio: {}, annotations, dragmode: data.flat ? "pan" : "orbit" };
  ["x", "y", "z"].forEach((name, axis) => {
    scene.aspectratio[name] = (2 * (box.high[axis] - box.low[axis])) / diagonal;
    const range = [box.low[axis], box.high[axis]], visible = !(data.flat && name === "z");
    const title = { text: data.length ? `${name} (${data.length.replace(/[<&]/g, "")})` : name };
    scene[name + "axis"] = { range, visible, title, showspikes: false, gridcolor: "#e2e6ec", zeroline: false, color: "#7a8494", nticks: 5 };
  });
  const scaled = (point) => point.map((x, axis) => (2 * x - low[axis] - high[axis]) / diagonal);
  scene.camera = camera(data.camera.outline.map(scaled));
  const distance = Math.hypot(...Object.values(scene.camera.eye));
  spreadOut(annotations, (point) => {
    const [depth, right, up] = axesOfScreen(seenFrom).map((axis) => dot(axis, scaled(point)));
    return [right, -up].map((own) => (own * view.clientHeight) / (2 * SLOPE * (distance - depth)));
  });
  const size = { width: view.clientWidth, height: view.clientHeight };
  return { scene, ...size, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: `${turns} ${size.width}` };
}

// Draw the 3D view, and return a function that draws it again. `plot` returns the traces and the layout.
// `describe` takes the trace and the vertex under the pointer, and gives the text of its label.
function start(plot, describe, whenDrawn = () => {}) {
  async function redraw() {
    delete view.dataset.drawn;
    await Plotly.react(view, ...plot(), options);
    view.dataset.drawn = true;
    whenDrawn();
  }
  redraw().then(() => {
    view.on("plotly_hover", ({ points: [point] }) => (tip.textContent = describe(point.curveNumber, point.pointNumber)));
    view.on("plotly_unhover", () => (tip.textContent = ""));
    view.on("plotly_relayout", ({ "scene.camera": moved }) => {
      if (!moved) return;
      seenFrom = ["x", "y", "z"].map((axis) => moved.eye[axis] - moved.center[axis]);
      setTimeout(redraw);
    });
  });
  view.addEventListener("mouseleave", () => (tip.textContent = ""));
  view.addEventListener("mousemove", (event) => {
    tip.style.left = `${event.clientX + 14}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  addEventListener("resize", () => view.clientWidth && view.clientWidth !== view.layout.width && redraw());
  // A browser may fill the controls in again after Back, and tells of that by no event of theirs.
  addEventListener("pageshow", (event) => event.persisted && redraw());
  document.addEventListener("change", redraw);
  return redraw;
}

// Call `choose` with the number of the row that is clicked in a table, and the row.
function onRows(table, choose) {
  const rows = Array.from(table ? table.tBodies[0].rows : []);
  rows.forEach((row, k) => row.addEventListener("click", () => {
    rows.forEach((other) => other.classList.toggle("chosen", other === row));
    choose(k, row);
  }));
}
