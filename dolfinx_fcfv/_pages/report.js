// A result on the body's surface, and the history of its peak.

const choice = document.getElementById("field"), isDeformed = document.getElementById("deformed");
const TURBO = ["#30123b", "#4145ab", "#4675ed", "#39a2fc", "#1bcfd4", "#24eca6", "#61fc6c", "#a4fc3b", "#d1e834", "#f3c63a", "#fe9b2d", "#f36315", "#d93806", "#b11901", "#7a0402"];
let field, values;

// Return the trace of the surface, coloured by the chosen field. Set `field` and `values` for `probe`.
function body() {
  field = data.fields[choice.selectedIndex];
  const u = data.motions[field.motion], factor = isDeformed.checked ? u.scale : 0;
  values = field.values || u.values[0].map((x, k) => u.size * Math.hypot(x, u.values[1][k], u.values[2][k]));
  const x = data.x.map((along, axis) => along.map((place, k) => place + factor * u.values[axis][k]));
  const top = field.top || u.size, ticks = [0, 1, 2, 3, 4].map((k) => field.bottom + (k * (top - field.bottom)) / 4);
  document.getElementById("scale").textContent = rounded(u.scale / u.size);
  const ticktext = ticks.map((tick, k) => (k === 4 && field.capped ? "≥ " : "") + rounded(tick));
  return surface(x, data.triangles, {
    flatshading: true, intensity: values, cmin: field.bottom, cmax: top, colorscale: TURBO.map((colour, k) => [k / (TURBO.length - 1), colour]),
    colorbar: { len: 0.7, thickness: 16, tickvals: ticks, ticktext }, ...(data.flat && { lighting: { ambient: 1, diffuse: 0, specular: 0 } }),
  });
}

// Return all traces of the 3D view: the body, its marks, and the numbered hot spots.
function traces() {
  const visible = !isDeformed.checked;  // The marks lie on the undeformed body.
  const found = data.marks.map((mark) => segments(mark.x, mark.colour, 3, { name: asText(mark.label), showlegend: true, visible }));
  const [x, y, z] = data.hot_spots.numbers, text = Array.from(x, (_, k) => String(k + 1));
  const numbers = { type: "scatter3d", mode: "markers+text", x, y, z, text, name: "hot spots", legendgroup: "spots", hoverinfo: "skip", visible };
  const style = { marker: { color: "magenta", size: 5 }, textfont: { color: "magenta", size: 18, weight: 700 } };
  return [body(), ...found, { ...numbers, ...style }, segments(data.hot_spots.x, "magenta", 3, { legendgroup: "spots", visible })];
}

// Return the label for a vertex under the pointer: the field's value, and the place.
function probe(_, vertex) {
  const place = data.x.slice(0, data.origin.length).map((along, axis) => rounded(along[vertex] + data.origin[axis]));
  return `${field.name}: ${rounded(values[vertex])}\nat (${place.join(", ")})`;
}

// Plot the peak stress with its error bar against the number of cells.
function drawHistory({ cells, peak, error }) {
  const trace = { x: cells, y: peak, error_y: { array: error }, mode: "lines+markers" };
  const xaxis = { title: { text: "cells" }, type: "log", tickvals: cells, tickformat: "," };
  const frame = { xaxis, yaxis: { title: { text: "peak stress" } }, margin: { t: 10, b: 50 } };
  return Plotly.newPlot("history", [trace], frame, { ...options, displayModeBar: false });
}

isDeformed.checked = data.deformed;
for (const control of [choice, isDeformed]) {
  control.addEventListener("change", () => Plotly.react(view, traces(), layout(), options));
}
Promise.all([data.history && drawHistory(data.history), draw(traces(), probe)]).then(() => (view.dataset.drawn = true));
