# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A thin cylinder under pressure
#
# A shell of radius 1, length 5 and thickness 0.02 is clamped at both ends. We mesh it as a solid,
# with one curved hexahedron through the wall. At a distance $s$ from an end, shell theory gives
#
# $$w = w_0 \left[1 - e^{-\beta s} (\cos \beta s + \sin \beta s)\right].$$

# +
import numpy as np

import dolfinx_fcfv as fcfv
from cases import shell
from cases.flags import flags

along, around = flags.size((20, 12), (40, 20), (160, 80))
domain = shell.create_mesh(along, around, through=1, degree=2)
bcs = [
    fcfv.Displacement(lambda x: np.isclose(np.abs(x[2]), 2.5), (0, 0, 0)),
    fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0], x[1]), 0.99), 1),
]
problem = fcfv.ElasticityProblem(
    domain, fcfv.Isotropic(E=1, nu=0.3), order=3, bcs=bcs, check_linearity=False
)
u = problem.solve()
# -

# We follow the mid-surface through the boundary layer. The theory puts the pressure on that
# surface and not on the inner one, so it is itself 1 % off.

# +
z = np.array([0, 2.2, 2.3, 2.4, 2.45])
found = fcfv.probe(u, np.column_stack([1 + 0 * z, 0 * z, z]))[:, 0]
theory = shell.radial_displacement(z)
if domain.comm.rank == 0:
    for row in zip(z, found, theory, strict=True):
        print("z = {:4}: w = {:5.2f}, and by shell theory {:5.2f}".format(*row))
fcfv.write(flags.output / "shell/shell.xdmf", problem)
fcfv.plot(problem, flags.output / "shell/shell.png")
