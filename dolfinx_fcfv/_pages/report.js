// A result on the body's surface or on a cut through it, and the history of its peak.

const [shown, fieldMenu, cutMenu, deformed, moving, clear] = ["shown", "field", "cut", "deformed", "moving", "clear"].map(byId);
// The colours start light, so that the dark symbols of supports show on them, also on paper.
const COLOURS = ["#c3d6ee", "#6db7e8", "#3fd0c9", "#6fdc6c", "#e6e23c", "#fdae2d", "#f0591a", "#b11901"];
const GREY = "#aab4c2", SPOTS = "#b0009b", PERIOD = 1500;  // Milliseconds.
const UNSHADED = { lighting: { ambient: 1, diffuse: 0, specular: 0 } };
let coloured, chosenSpot = null;  // `coloured` has the triangles that bear the field, with its values.

const sizes = (own) => own.motion[0].map((x, k) => own.size * Math.hypot(x, own.motion[1][k], own.motion[2][k]));
const fieldOf = (own, key) => (key === "displacement" ? { values: sizes(own), top: own.size || 1 } : own.fields[key]);

// Return the highest value that any case has at each vertex.
function envelope(key) {
  return data.views.map((own) => fieldOf(own, key)).reduce((a, b) => ({
    values: a.values.map((value, k) => Math.max(value, b.values[k])), top: Math.max(a.top, b.top), capped: a.capped || b.capped,
  }));
}

// Return the vertices, moved by a share of the drawn deformation.
const positions = (own, share) => data.x.map((along, axis) => along.map((x, k) => x + share * data.travel * own.motion[axis][k]));

// Return the box to draw. A cut takes away the side that is towards the eye.
function box() {
  const low = [...data.camera.low], high = [...data.camera.high];
  if (cutMenu.selectedIndex) {
    const [axis, level] = data.cuts[cutMenu.selectedIndex - 1], clearance = 1e-4 * (high[axis] - low[axis]);
    if (seenFrom[axis] > 0) high[axis] = level + clearance;
    else low[axis] = level - clearance;
  }
  return { low, high };
}

// Tell whether any of the triangles within a box is between a point and the eye.
function isBehind(point, [i, j, k], { low, high }) {
  const [toEye, right, above] = axesOfScreen(seenFrom), [x, y, z] = data.x;
  const along = ([a, b, c]) => x.map((own, n) => a * (own - point[0]) + b * (y[n] - point[1]) + c * (z[n] - point[2]));
  const [u, v, depth] = [right, above, toEye].map(along), turn = (a, b) => u[a] * v[b] - u[b] * v[a];
  return i.some((a, n) => {
    const b = j[n], c = k[n], p = turn(b, c), q = turn(c, a), r = turn(a, b);
    if (p * q < 0 || q * r < 0 || r * p < 0) return false;
    const ahead = (p * depth[a] + q * depth[b] + r * depth[c]) / (p + q + r);
    return ahead > data.travel / 2 && point.every((own, axis) => own + ahead * toEye[axis] < high[axis] && own + ahead * toEye[axis] > low[axis]);
  });
}

function drawKeys(title, { top, capped }, legend) {
  byId("bar-title").textContent = shown.value ? `${title}: ${shown.value}` : title;
  byId("bar").style.background = `linear-gradient(to right, ${COLOURS})`;
  const ticks = [0, 1, 2, 3, 4].map((k) => (k === 4 && capped ? "≥ " : "") + rounded((k * top) / 4, 3));
  byId("ticks").replaceChildren(...ticks.map((textContent) => element("span", { textContent })));
  byId("legend").replaceChildren(...legend.map(([textContent, colour]) => {
    const item = element("li", { textContent });
    item.style.borderColor = colour ?? "transparent";
    return item;
  }));
}

function plot() {
  const key = Object.keys(data.fields)[fieldMenu.selectedIndex], isEnvelope = shown.selectedIndex === data.views.length;
  const own = data.views[isEnvelope ? data.first : shown.selectedIndex], field = isEnvelope ? envelope(key) : fieldOf(own, key);
  // An envelope has no shape, and cuts and contacts are drawn at rest.
  deformed.disabled = moving.disabled = isEnvelope || key === "contact" || cutMenu.selectedIndex > 0;
  const isDeformed = (deformed.checked || moving.checked) && !deformed.disabled;
  byId("scale").textContent = data.static && own.size ? `× ${rounded(data.travel / own.size, 3)}` : "";

  const isBodyShown = Array.from(byId("bodies").querySelectorAll("input"), (input) => input.checked);
  const triangles = trianglesWhere(data.triangles, (vertex) => {
    const group = data.groups[vertex], cut = Math.floor(group / data.bodies);
    return isBodyShown[group % data.bodies] && (cut === 0 || cut === cutMenu.selectedIndex);
  });
  coloured = { ...(key === "contact" ? data.contacts : { x: data.x, triangles }), ...field, title: data.fields[key] };
  const traces = [surface(isDeformed ? positions(own, 1) : coloured.x, coloured.triangles, {
    intensity: field.values, cmin: 0, cmax: field.top, colorscale: COLOURS.map((colour, k) => [k / (COLOURS.length - 1), colour]),
    flatshading: true, opacity: clear.checked && key !== "contact" ? 0.4 : 1, visible: coloured.triangles[0].length > 0, ...(data.flat && UNSHADED),
  })];
  if ((isDeformed || key === "contact") && triangles[0].length) {
    const behind = data.flat ? [data.x[0], data.x[1], data.x[2].map((z) => z - data.travel / 50)] : data.x;
    traces.push(surface(behind, triangles, { name: "at rest", color: GREY, opacity: data.flat ? 0.45 : 0.18, hoverinfo: "skip", ...UNSHADED }));
  }

  const acting = isEnvelope ? data.views : [own];
  const marks = [...new Map(acting.flatMap((each) => each.marks).map((mark) => [mark.letter ?? mark.colour, mark])).values()];
  traces.push(...marks.map((mark) => segments(mark.x, mark.colour, 3)));
  const labels = marks.filter((mark) => mark.letter).map((mark) => label(mark.letter, mark.at, mark.colour));
  own.spots.forEach((spot) => {
    const emphasis = spot === chosenSpot ? { bgcolor: SPOTS, font: { color: "#fff", size: 16 }, arrowwidth: 3 } : {};
    if (!isDeformed && key !== "contact") labels.push({ ...label(spot.label, spot.at, SPOTS), ...emphasis });
  });
  for (const each of data.flat || clear.checked || key === "contact" ? [] : labels) {
    if (isBehind([each.x, each.y, each.z], triangles, box())) Object.assign(each, { text: `(${each.text})`, opacity: 0.55 });
  }
  const note = labels.some((each) => each.opacity) ? [["A label in brackets is behind the body.", null]] : [];
  drawKeys(coloured.title, field, [...new Map(acting.flatMap((each) => each.legend)), ...note]);
  return [traces, layout(labels, box())];
}

// Return the label for a vertex under the pointer: the field's value, and the place.
function probe(_, vertex) {
  const place = data.origin.map((origin, axis) => rounded(coloured.x[axis][vertex] + origin));
  return `${coloured.title}: ${rounded(coloured.values[vertex])}\nat (${place.join(", ")})`;
}

// Browsers do not print a 3D view, so a picture of it is kept ready.
let stillTimer;
function renewStill() {
  delete byId("still").dataset.ready;
  clearTimeout(stillTimer);
  stillTimer = setTimeout(async () => {
    byId("still").src = await Plotly.toImage(view, { format: "png", width: view.layout.width, height: view.layout.height });
    byId("still").dataset.ready = true;
  }, 400);
}

async function animate(time) {
  if (moving.checked && !moving.disabled && view.dataset.drawn) {
    const wave = Math.sin((2 * Math.PI * time) / PERIOD), share = data.static ? (1 + wave) / 2 : wave;
    const [x, y, z] = positions(data.views[shown.selectedIndex], share);
    await Plotly.restyle(view, { x: [x], y: [y], z: [z] }, [0]);
  }
  requestAnimationFrame(animate);
}

// Turn the view towards a spot, and let the reader see through whatever hides it.
function turnTo(spot) {
  lookFrom(spot.eye);
  clear.checked = spot.hidden;
}

const worstSpot = (own) => own.spots.findLast((spot) => /peak|least/.test(spot.label));

function show(position, spot) {
  [shown.selectedIndex, chosenSpot] = [position, spot];
  if (spot) {
    turnTo(spot);
    cutMenu.selectedIndex = 0;
    deformed.checked = moving.checked = false;
    if (Object.keys(data.fields)[fieldMenu.selectedIndex] === "contact") fieldMenu.selectedIndex = 0;
  }
  view.scrollIntoView({ block: "nearest" });
  redraw();
}

// Plot the peak stress with its error bar against the number of cells.
function drawHistory({ cells, peak, error }) {
  const trace = { x: cells, y: peak, error_y: { array: error }, mode: "lines+markers" };
  const xaxis = { title: { text: "cells" }, type: "log", tickvals: cells, tickformat: "," };
  const frame = { xaxis, yaxis: { title: { text: data.fields.stress.replace(/[<&]/g, "") } }, margin: { t: 10, b: 50, r: 30 } };
  Plotly.newPlot("history", [trace], frame, { ...options, displayModeBar: false, responsive: true });
}

shown.selectedIndex = data.first;
deformed.checked = !data.static;
if (data.static) turnTo(worstSpot(data.views[data.first]));
if (data.history) drawHistory(data.history);
const redraw = start(plot, probe, renewStill);
requestAnimationFrame(animate);
onRows(byId("hot-spots"), (row) => show(data.first, data.views[data.first].spots[row]));
for (const id of ["cases", "modes", "factors"]) {
  onRows(byId(id), (row) => row < data.views.length && show(row, worstSpot(data.views[row])));
}
