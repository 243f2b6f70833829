# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Cook's membrane
#
# A tapered panel with corners $(0, 0)$, $(48, 44)$, $(48, 60)$ and $(0, 44)$ is clamped on the
# left and sheared by a total force of 1 on the right, in plane strain. It bends, and in its second
# version it is nearly incompressible. The result is the vertical displacement at $(48, 52)$.

# +
from matplotlib.figure import Figure

import dolfinx_fcfv as fcfv
from cases import cook
from cases.demo import Demo, count_cells, draw_lines

demo = Demo("cook")
materials = {"1/3": cook.COMPRESSIBLE, "0.499999975": cook.INCOMPRESSIBLE}
counts = demo.size([16], [8, 16, 64], [8, 16, 32, 64, 128, 256, 512])
# -

# Order 1's stabilisation is $\tau E / \ell$. It resists rotation, so the length $\ell$, which
# the paper does not state, decides the error. The default, the body's length, is about 64 here.
# Orders 2 and 3 have no such parameter, and have converged by 128 and 32 cells along each side.

for cell in ("quadrilateral", "triangle"):
    lengths = [None, 150, 200] if cell == "quadrilateral" else [None]
    for n in counts:
        domain = cook.create_mesh(cell, n)
        for nu, (material, reference) in materials.items():
            higher = [(2, None)] * (n <= 128) + [(3, None)] * (n <= 32)
            for order, length in [(1, length) for length in lengths] + higher:
                problem = cook.create_problem(domain, material, order=order, length_scale=length)
                problem.solve()
                tip = cook.tip(problem, n)
                demo.add(
                    cell=cell,
                    nu=nu,
                    order=order,
                    length=f"length {length}" if length else "default",
                    cells=count_cells(problem),
                    unknowns=problem.report.unknowns,
                    tip=tip,
                    reference=reference,
                    error=f"{tip / reference - 1:+.2%}",
                    share=round(problem.report.stabilisation_share, 3),
                )
                if (order, nu) == (3, "1/3"):
                    best = problem

figure = Figure(figsize=(11, 3.8), layout="constrained")
for axes, (nu, (_, reference)) in zip(figure.subplots(1, 2), materials.items(), strict=True):
    rows = [row for row in demo.rows if row["nu"] == nu]
    draw_lines(axes, rows, "unknowns", "tip", ["order", "cell", "length"], "semilogx")
    axes.axhline(reference, color="black", linewidth=0.8, label="reference")
    axes.set_title(f"nu = {nu}")
figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", fontsize=8)
demo.save(figure, "tip")
fcfv.write(demo.folder / "cook.xdmf", best)
demo.finish()
