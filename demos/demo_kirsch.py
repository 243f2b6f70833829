# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # Kirsch's plate
#
# An infinite plate with a hole of radius 1 is pulled along $x$ by 10. We solve the quarter
# $[0, 4]^2$, with symmetry on the axes and the exact traction, a UFL expression, on the far edges.
# At the top of the hole the stress is three times the pull.

# +
import numpy as np
import ufl

import dolfinx_fcfv as fcfv
from cases import kirsch
from cases.flags import flags

domain = kirsch.create_mesh(flags.size(0.2, 0.1, 0.0125), degree=2)
_, exact_stress = kirsch.exact(domain, "stress")

material = fcfv.Isotropic(E=1e5, nu=0.3, plane="stress")
bcs = [
    fcfv.Symmetry(lambda x: np.isclose(x[0], 0)),
    fcfv.Symmetry(lambda x: np.isclose(x[1], 0)),
    fcfv.Traction(lambda x: np.isclose(x.max(axis=0), 4), exact_stress * ufl.FacetNormal(domain)),
]
problem = fcfv.ElasticityProblem(domain, material, order=3, bcs=bcs)
problem.solve()
# -

# `peak_stress` reads the stress at the surface itself, and says how far it may be off.

peak = fcfv.peak_stress(problem)
if domain.comm.rank == 0:
    print(f"Peak stress: {peak.value:.3f} ± {peak.error:.3f}; the exact one is 30")
fcfv.write(flags.output / "kirsch/kirsch.xdmf", problem)
fcfv.plot(problem, flags.output / "kirsch/kirsch.png", peak=peak, scale=0)
