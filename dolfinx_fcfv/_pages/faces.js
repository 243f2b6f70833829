// The page of a part's faces: pointing at one highlights it and shows its number.
// Each solid is two of Plotly's traces: its surface, and its edges.

const COLOURS = ["#b4c2d4", "#b9d0b4", "#d3c4b0", "#c8b8d2", "#a9cfd0"], MARKED = "#ff9d1e";
let marked = null;

// For each vertex of a solid: 1 if it is on the marked face, or else 0.
const marks = (solid) => Float32Array.from(solid.face, (face) => face === marked);

function mark(face) {
  if (face === marked) return;
  marked = face;
  // Deferred, since Plotly cannot redraw while it handles its own event.
  setTimeout(() => Plotly.restyle(view, { intensity: data.solids.map(marks) }, data.solids.map((_, k) => 2 * k)));
}

const traces = data.solids.flatMap((solid, k) => [
  surface(solid.x, solid.triangles, {
    name: `solid ${solid.number}`, legendgroup: k + 1, showlegend: data.solids.length > 1, showscale: false,
    intensity: marks(solid), cmin: 0, cmax: 1, colorscale: [[0, COLOURS[k % COLOURS.length]], [1, MARKED]],
  }),
  segments(solid.edges, "#39424f", 2, { legendgroup: k + 1 }),
]);

draw(traces, (trace, vertex) => {
  mark(data.solids[trace >> 1].face[vertex]);
  return data.labels[marked];
}).then(() => (view.dataset.drawn = true));

for (const row of document.querySelectorAll("#faces tbody tr")) {
  row.addEventListener("mouseenter", () => mark(Number(row.cells[0].textContent)));
}
