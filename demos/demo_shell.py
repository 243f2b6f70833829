# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A thin cylinder under pressure
#
# A shell of radius $a = 1$, length 5 and thickness $t = 0.02$, with $E = 1$ and $\nu = 0.3$, is
# clamped at both ends and meshed with solid hexahedra. Its radial displacement obeys
#
# $$D w^{(4)} + \frac{E t}{a^2} w = p - \frac{\nu N}{a}, \qquad w = w' = 0 \text{ at the ends},$$
#
# where the axial force $N$ keeps the length unchanged. At a distance $s$ from an end,
#
# $$w = w_0 \left[1 - e^{-\beta s} (\cos \beta s + \sin \beta s)\right].$$
#
# The paper prints the solution for hinged ends that are free to move axially, which does not
# fit a clamp.

# +
import numpy as np
from matplotlib.figure import Figure

import dolfinx_fcfv as fcfv
from cases import measures, shell
from cases.demo import Demo

demo = Demo("shell")
meshes = [(80, 20, 2), (160, 40, 2), (320, 80, 4), (640, 160, 4), (1280, 320, 2)]
figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
# -

# The counts are along, around and through the wall. $E_r$ is measured along one line of the
# mid-surface. Two digits of the errors need no tighter tolerance. Order 3 runs on the coarsest
# mesh alone, with curved cells.

for level, (along, around, through) in enumerate(demo.size([(40, 20, 2)], meshes[:2], meshes)):
    name = f"{along} x {around} x {through}"
    for order in (1, 2) if level else (1, 2, 3):
        domain = shell.create_mesh(along, around, through, degree=2 if order == 3 else 1)
        problem = shell.create_problem(domain, order=order, petsc_options={"ksp_rtol": 1e-4})
        E_u, E_sigma = measures.errors(problem, *shell.exact(domain)).values()
        z, w = shell.radial_profile(problem, along, around)
        errors = {"E_u": E_u, "E_sigma": E_sigma, "E_r": shell.radial_error(z, w)}
        report = problem.report
        demo.add(
            mesh=name, order=order, unknowns=report.unknowns, **errors, iterations=report.iterations
        )
        axes.plot(
            z, w, ["--", "-", "-."][order - 1], color=f"C{level}", label=f"order {order}, {name}"
        )

z = np.linspace(1.7, 2.5, 200)
axes.plot(z, shell.radial_displacement(z), "k:", linewidth=2, label="shell theory")
axes.set(xlim=(1.7, 2.5), xlabel="z", ylabel="radial displacement")
axes.legend(fontsize=8)
demo.save(figure, "boundary_layer")
fcfv.write(demo.folder / "shell.xdmf", problem)
demo.finish()
