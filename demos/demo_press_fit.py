# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A press fit
#
# A steel shaft is drawn 0.01 larger in radius than the bore of its hub. We find the pressure
# there, and then the force that pushes the shaft out. A quarter is modelled. Units are mm and N.

# +
import gmsh
import numpy as np

import dolfinx_fcfv as fcfv
from cases import cad
from cases.flags import flags
from cases.measures import plane

BORE, HUB, LENGTH, OVERLAP, FRICTION = 10, 20, 20, 0.01, 0.12


def draw() -> None:
    """The hub is solid 1, and the shaft solid 2."""
    occ, quarter = gmsh.model.occ, np.pi / 2
    occ.cut(*([(3, occ.addCylinder(0, 0, 0, 0, 0, LENGTH, r, angle=quarter))] for r in (HUB, BORE)))
    occ.addCylinder(0, 0, 0, 0, 0, LENGTH, BORE + OVERLAP, angle=quarter)


part = cad.drawn_part(draw, apart=[2])
domain, steel = part.mesh(flags.size(6, 4, 1.5)).mesh, fcfv.Isotropic(E=210e3, nu=0.3)
bore, seat = part.touching(1, 2)
rim, end = part.faces(near=(10, 10, 0)), part.faces(near=(3, 3, LENGTH))
supports = [fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), fcfv.Symmetry(rim)]

fitted = fcfv.ElasticityProblem(domain, steel, order=4, bcs=[*supports, fcfv.Contact(bore, seat)])
fitted.solve()
# -

# The force across the quarter gives the mean pressure, which Lamé's formula has for a hub and a
# shaft of one length. The push swells the shaft, and so takes a little more than that pressure's
# friction.

# +
pressure = fcfv.reaction(fitted, bore).force[0] / (BORE * LENGTH)
lame = 210e3 * OVERLAP / BORE * (1 - (BORE / HUB) ** 2) / 2

push = [fcfv.Contact(bore, seat, FRICTION), fcfv.Displacement(end, -0.1, components=2)]
pushed = fcfv.ElasticityProblem(domain, steel, order=4, bcs=supports + push)
fcfv.show_progress(not flags.quiet)
pushed.solve()
fcfv.show_progress(False)
force, implied = (
    -4 * fcfv.reaction(pushed, end).force[2],
    FRICTION * lame * 2 * np.pi * BORE * LENGTH,
)

if domain.comm.rank == 0:
    print(f"The pressure is {pressure:.2f}, and Lamé's {lame:.2f}")
    print(f"Pushing out takes {force / 1000:.2f} kN; that pressure implies {implied / 1000:.2f} kN")
folder = flags.output / "press_fit"
fcfv.write(folder / "press_fit.xdmf", fitted, fields=[fcfv.contact_pressure(fitted)])
fcfv.plot(fitted, folder / "press_fit.png", scale=0, view=(-1, -0.7, 1))
