# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # The parameter of order 1
#
# Order 1, the paper's scheme, ties each face to its cell with the stiffness $\tau E / \ell$.
# A small $\tau$ lets the cells sag between their faces, and a large one resists every gradient.
# We see both on a heavy square that is clamped all round. Order 3 has no such parameter.

# +
import warnings

from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from matplotlib.figure import Figure

import dolfinx_fcfv as fcfv
from cases.flags import flags

n = flags.size(12, 24, 128)
domain = mesh.create_unit_square(MPI.COMM_WORLD, n, n, mesh.CellType.quadrilateral)
material = fcfv.Isotropic(E=1, nu=0.3, plane="strain")
bcs = [fcfv.Displacement(lambda x: np.full(x.shape[1], True), (0, 0))]

problem = fcfv.ElasticityProblem(
    domain, material, order=3, bcs=bcs, f=(0, -1), check_linearity=False
)
problem.solve()
right = fcfv.strain_energy(problem)
# -

# The report tells which share of the energy the stabilisation holds. Above a tenth, order 1 warns.

# +
warnings.simplefilter("ignore", fcfv.StiffnessWarning)
taus, ratios, shares = [0.3, 1, 3, 10, 30, 100], [], []
for tau in taus:
    problem = fcfv.ElasticityProblem(domain, material, order=1, tau=tau, bcs=bcs, f=(0, -1))
    problem.solve()
    ratios.append(fcfv.strain_energy(problem) / right)
    shares.append(problem.report.stabilisation_share)

if domain.comm.rank == 0:
    for tau, ratio, share in zip(taus, ratios, shares, strict=True):
        print(f"tau {tau:5}: the energy is {ratio:.2f} of order 3's, and the share {share:.2f}")
    axes = Figure(figsize=(6, 3.7), layout="constrained").subplots()
    axes.semilogx(taus, ratios, "o-", label="energy over that of order 3")
    axes.semilogx(taus, shares, "s-", label="share of the stabilisation")
    axes.set(xlabel="tau")
    axes.grid()
    axes.legend()
    (flags.output / "tau").mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(flags.output / "tau/tau.png")
