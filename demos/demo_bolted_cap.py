# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A bearing cap, bolted over a shaft
#
# The cap is screwed to the engine block with 40 kN in each of two bolts. Then the shaft, which has
# a clearance of 0.02, pushes it up with 50 kN. A quarter is modelled. Units are mm and N.

# +
import dolfinx_fcfv as fcfv
from cases import bearing_cap, cad
from cases.flags import flags
from cases.measures import plane

CAP, BLOCK, BOLT, SHAFT = 1, 2, 3, 4
part = cad.drawn_part(bearing_cap.draw_assembly, apart=[CAP, SHAFT])  # The thread stays joined.
seat, head, journal = (part.touching(CAP, other) for other in (BLOCK, BOLT, SHAFT))
bcs = [
    fcfv.Displacement(plane(2, -50), 0),
    fcfv.Symmetry(plane(0, 0)),
    fcfv.Symmetry(plane(1, 0)),
    fcfv.Contact(*seat, friction=0.15),
    fcfv.Contact(*head, friction=0.15),
    fcfv.Contact(*journal),
    fcfv.Bolt(part.solids(BOLT), 40e3 / 2),
    fcfv.Force(plane(1, 28), (0, 0, 50e3 / 4)),  # On the shaft's end. Only contact holds it.
]
metals = fcfv.Isotropic({part.solids(CAP, BLOCK): 130e3, part.solids(BOLT, SHAFT): 210e3}, 0.28)
size, order = flags.size((20, 3), (12, 3), (5, 4))
domain = part.mesh(size).mesh
problem = fcfv.ElasticityProblem(domain, metals, order=order, bcs=bcs)
fcfv.show_progress(not flags.quiet)
problem.solve()
fcfv.show_progress(False)
# -

# The joint is far stiffer than the bolt. So of the 25 kN on each side, the bolt feels little, and
# the rest relieves the seat.

# +
in_bolt = -2 * fcfv.reaction(problem, head[0]).force[2]
on_seat = 2 * fcfv.reaction(problem, seat[0]).force[2]
if domain.comm.rank == 0:
    print(f"Each bolt has {in_bolt / 1000:.1f} kN, and each seat {on_seat / 1000:.1f} kN")
    print(problem.report)
folder = flags.output / "bolted_cap"
fcfv.write(folder / "bolted_cap.xdmf", problem, fields=[fcfv.contact_pressure(problem)])
stress = fcfv.von_mises(problem, recovered=True)
fcfv.plot(
    problem,
    folder / "bolted_cap.png",
    field=stress,
    limits=(0, 600),
    scale=20,
    view=(-0.5, -1.5, 0.5),
)
