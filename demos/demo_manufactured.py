# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Convergence on a manufactured solution
#
# On the unit square, in plane strain with $E = 1$, the divergence-free displacement
#
# $$u_1 = -x^2 y (x - 1)^2 (y - 1)(2y - 1), \qquad u_2 = y^2 x (y - 1)^2 (x - 1)(2x - 1)$$
#
# sets the body force and the traction on $y = 0$. The other sides are clamped. A method that does
# not lock has the same error at $\nu = 1/3$ and at $\nu = 0.49999$.

# +
import itertools

from matplotlib.figure import Figure

import dolfinx_fcfv as fcfv
from cases import grids, manufactured, measures
from cases.demo import Demo, draw_lines

demo = Demo("manufactured")
levels = demo.size([3, 4], range(3, 7), range(3, 9))
# -

# The meshes have $h = 2^{-r}$. In the distorted ones, inner vertices move at random by up to a
# third of the shortest edge along each axis. Errors are relative, in the $L^2$ norm.

for cell, kind, r in itertools.product(
    ["quadrilateral", "triangle"], ["uniform", "distorted"], levels
):
    domain = grids.unit(cell, 2**r, 1 / 3 if kind == "distorted" else 0)
    for nu, order in itertools.product([1 / 3, 0.49999], [1, 2, 3] if r <= 6 else [1, 2]):
        problem = manufactured.create_problem(domain, nu, order=order)
        errors = measures.errors(problem, *manufactured.exact(domain, nu))
        demo.add(cell=cell, mesh=kind, nu=nu, order=order, h=2.0**-r, **errors)

figure = Figure(figsize=(10, 3.6), layout="constrained")
rows = [row for row in demo.rows if (row["cell"], row["mesh"]) == ("triangle", "distorted")]
for axes, error in zip(figure.subplots(1, 2), ["u_error", "stress_error"], strict=True):
    draw_lines(axes, rows, "h", error, ["order", "nu"], "loglog")
figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
figure.suptitle("Relative L2 errors on distorted triangles")
demo.save(figure, "distorted_triangles")
demo.plot("convergence", "h", ["u_error", "stress_error"], by=["order", "cell", "mesh", "nu"])
fcfv.write(demo.folder / "manufactured.xdmf", problem)
demo.finish()
