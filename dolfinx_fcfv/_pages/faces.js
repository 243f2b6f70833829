// The page of a part's faces. Pointing at one shows its number, and a click on its row shows where it is.
// Each solid is three of Plotly's traces: its surface, its edges, and its part of the chosen face.

const COLOURS = ["#b4c2d4", "#b9d0b4", "#d3c4b0", "#c8b8d2", "#a9cfd0"], MARKED = "#ff9d1e";
let pointedAt = null, chosen = null;

// For each vertex of a solid: 1 if it is on the face under the pointer, or else 0.
const marks = (solid) => Float32Array.from(solid.face, (face) => face === pointedAt);
const isShown = (solid) => document.querySelector(`#solids [value="${solid.number}"]`).checked;

function pointAt(face) {
  if (face === pointedAt) return;
  pointedAt = face;
  // Deferred, since Plotly cannot redraw while it handles its own event.
  setTimeout(() => Plotly.restyle(view, { intensity: data.solids.map(marks) }, data.solids.map((_, k) => 3 * k)));
}

// Return the middle of a face's largest triangle, and the normal there that points off the part's centre.
function landmark(face) {
  const solid = data.solids.find((own) => own.face.includes(face));
  if (!solid) return null;
  const triangles = trianglesWhere(solid.triangles, (vertex) => solid.face[vertex] === face);
  let best = { area: -1 };
  for (const k of triangles[0].keys()) {
    const [a, b, c] = triangles.map((corners) => solid.x.map((along) => along[corners[k]]));
    const normal = cross(b.map((own, axis) => own - a[axis]), c.map((own, axis) => own - a[axis])), area = Math.hypot(...normal);
    if (area > best.area) best = { area, normal: unit(normal), at: a.map((own, axis) => (own + b[axis] + c[axis]) / 3) };
  }
  const outward = best.at.map((own, axis) => own - (data.camera.low[axis] + data.camera.high[axis]) / 2);
  return { face, at: best.at, normal: best.normal.map((own) => own * (dot(best.normal, outward) < 0 ? -1 : 1)) };
}

function plot() {
  const traces = data.solids.flatMap((solid, k) => {
    const visible = isShown(solid), colorscale = [[0, COLOURS[k % COLOURS.length]], [1, MARKED]];
    const part = (isChosen) => trianglesWhere(solid.triangles, (vertex) => (solid.face[vertex] === chosen?.face) === isChosen);
    return [
      surface(solid.x, part(false), { visible, intensity: marks(solid), cmin: 0, cmax: 1, colorscale, opacity: chosen ? 0.25 : 1 }),
      segments(solid.edges, "#39424f", 2, { visible }),
      surface(solid.x, part(true), { visible: part(true)[0].length > 0, color: MARKED, lighting: { ambient: 0.9, diffuse: 0.2 } }),
    ];
  });
  return [traces, layout(chosen ? [label(`face ${chosen.face}`, chosen.at, "#1d2430")] : [])];
}

const redraw = start(plot, (trace, vertex) => {
  const face = data.solids[Math.floor(trace / 3)].face[vertex];
  pointAt(face);
  return data.labels[face];
});

onRows(byId("faces"), (_, row) => {
  const face = Number(row.cells[0].textContent);
  chosen = chosen?.face === face ? null : landmark(face);
  row.classList.toggle("chosen", Boolean(chosen));
  if (chosen) lookFrom(unit(data.camera.eye).map((own, axis) => own + 1.5 * chosen.normal[axis]));
  redraw();
});
