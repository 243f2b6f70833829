# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: light
# ---

# # A bearing cap, from CAD to stresses
#
# The cast-iron cap ($E = 130$ GPa, $\nu = 0.25$) is built in gmsh's OpenCASCADE kernel. Its seats
# are fixed. The screws and the crankshaft each press on it with 130 N/mm². Units are mm and N.

# +
from mpi4py import MPI

import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import dolfinx_fcfv as fcfv
from cases import bearing_cap as cap
from cases.demo import Demo, count_cells
from cases.measures import hooke, integrate, surface

demo = Demo("bearing_cap")
coarse, fine = demo.size((9.0, None), (4.0, 2.5), (3.0, 0.552))


def load(v: ufl.core.expr.Expr, domain: mesh.Mesh) -> ufl.Form:
    """Return the work of the pressures on a displacement."""
    ds = surface(domain, lambda x: cap.bore(x) | cap.screws(x))
    return -cap.PRESSURE * ufl.dot(v, ufl.FacetNormal(domain)) * ds


# -

# Quadratic finite elements on the coarse mesh give an independent value of the work.

# +
domain = cap.create_mesh(coarse, MPI.COMM_WORLD)
V = fem.functionspace(domain, ("Lagrange", 2, (3,)))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
fixed = fem.locate_dofs_topological(V, 2, mesh.locate_entities_boundary(domain, 2, cap.seats))
p2 = LinearProblem(
    ufl.inner(hooke(u, cap.E, cap.NU), ufl.grad(v)) * ufl.dx,
    load(v, domain),
    bcs=[fem.dirichletbc(fem.Function(V), fixed)],
    petsc_options_prefix="p2_",
    petsc_options={
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
    },
)
work = integrate(domain, load(p2.solve(), domain))
demo.add(method="P2", cells=domain.topology.index_map(3).size_global, unknowns=p2.b.size, work=work)
del p2
# -

# All orders then run on the same mesh, and the first two on a finer one. The seats' reaction
# balances the loads.

for size in filter(None, (coarse, fine)):
    domain = domain if size == coarse else cap.create_mesh(size)
    for order in (1, 2, 3) if size == coarse else (1, 2):
        problem = cap.create_problem(domain, order=order)
        work = integrate(domain, load(problem.solve(), domain))
        demo.add(
            method=f"order {order}",
            cells=count_cells(problem),
            unknowns=problem.report.unknowns,
            work=work,
            seat_force=fcfv.reaction(problem, cap.seats).force[2],
            share=problem.report.stabilisation_share,
            iterations=problem.report.iterations,
            seconds=sum(problem.report.timings.values()),
        )

fcfv.write(demo.folder / "bearing_cap.xdmf", problem)
stress = fcfv.von_mises(problem, recovered=True)
fcfv.plot(
    problem,
    demo.folder / "von_mises.png",
    field=stress,
    scale=30,
    limits=(0, 500),
    view=(0.7, -1.5, 0.8),
)
demo.finish()
