// What both pages share: the data, the 3D view, and the label at the pointer.
"use strict";

// A reviver for JSON.parse, which decodes the arrays that `_pack` in document.py has encoded.
function unpack(_, value) {
  if (!value || value.base64 === undefined) return value;
  const text = atob(value.base64), bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new (value.kind === "u4" ? Uint32Array : Float32Array)(bytes.buffer);
}

const data = JSON.parse(document.getElementById("data").textContent, unpack);
const view = document.getElementById("view");
const tip = document.body.appendChild(Object.assign(document.createElement("div"), { id: "tip" }));
const options = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["sendChartToCloud"] };

// Plotly interprets HTML tags in its labels, so users' text is escaped.
const asText = (words) => words.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const rounded = (value) => String(Number(value.toPrecision(4)));

function surface([x, y, z], [i, j, k], more) {
  const lighting = { ambient: 0.62, diffuse: 0.5, specular: 0.05, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
  return { type: "mesh3d", x, y, z, i, j, k, hoverinfo: "none", lighting, lightposition: { x: 1e4, y: 2e4, z: 5e4 }, ...more };
}

// Return a trace of line segments. Each has a start, an end, and a NaN that breaks the line.
function segments([x, y, z], color, width, more) {
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color, width }, hoverinfo: "skip", showlegend: false, ...more };
}

// Return Plotly's layout for the 3D view, with the same scale along all axes.
function layout() {
  const { eye, up, low, high } = data.camera, scene = { aspectmode: "manual", aspectratio: {} };
  const diagonal = Math.hypot(...high.map((end, axis) => end - low[axis]));
  ["x", "y", "z"].forEach((name, axis) => {
    scene.aspectratio[name] = (1.9 * (high[axis] - low[axis])) / diagonal;
    const range = [low[axis], high[axis]], visible = !(data.flat && name === "z");
    scene[name + "axis"] = { range, visible, showspikes: false, gridcolor: "#e2e6ec", zeroline: false, color: "#7a8494", nticks: 5 };
  });
  const vector = ([x, y, z], length) => ({ x: length * x, y: length * y, z: length * z });
  scene.camera = { eye: vector(eye, 2.05), up: vector(up, 1) };
  scene.dragmode = data.flat ? "pan" : "orbit";
  return { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, legend: { x: 0, y: 1, bgcolor: "#fffc" }, uirevision: "kept" };
}

// Draw the 3D view. `describe` takes the trace and the vertex under the pointer, and gives the label's text.
async function draw(traces, describe) {
  await Plotly.newPlot(view, traces, layout(), options);
  view.on("plotly_hover", ({ points: [point] }) => (tip.textContent = describe(point.curveNumber, point.pointNumber)));
  view.on("plotly_unhover", () => (tip.textContent = ""));
  view.addEventListener("mouseleave", () => (tip.textContent = ""));
  view.addEventListener("mousemove", (event) => {
    tip.style.left = `${event.clientX + 14}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
}
