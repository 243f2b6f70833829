# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A bearing cap
#
# The cast-iron cap rests on its two seats. The screws and the crankshaft each press on it with
# 130 N/mm². With `--full` it has 2.4 million tetrahedra, as in the paper, and takes order 2.

# +
import dolfinx_fcfv as fcfv
from cases import bearing_cap as cap
from cases.flags import flags

size, order = flags.size((12.0, 3), (6.0, 3), (0.552, 2))
domain = cap.create_mesh(size)
bcs = [
    fcfv.Displacement(cap.seats, (0, 0, 0)),
    fcfv.Pressure(cap.screws, 130),
    fcfv.Pressure(cap.bore, 130),
]
problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(E=130e3, nu=0.25), order=order, bcs=bcs)
fcfv.show_progress(not flags.quiet)
problem.solve()
fcfv.show_progress(False)
# -

# The seats bear what the pressures leave unbalanced. The edges of a fixed face have an infinite
# stress, so we cut the colours off.

# +
force, work = fcfv.reaction(problem, cap.seats).force, 2 * fcfv.strain_energy(problem)
if domain.comm.rank == 0:
    print(f"The seats exert {force[2] / 1000:.1f} kN, and the loads do {work / 1000:.2f} J of work")
    print(problem.report)
fcfv.write(flags.output / "bearing_cap/bearing_cap.xdmf", problem)
stress = fcfv.von_mises(problem, recovered=True)
fcfv.plot(
    problem,
    flags.output / "bearing_cap/bearing_cap.png",
    field=stress,
    limits=(0, 500),
    view=(0.7, -1.5, 0.8),
)
