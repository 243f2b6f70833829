"""Fields that vary inside the cells, as files and pictures need them."""

import basix.ufl
import numpy as np
from dolfinx import fem, graph, mesh

from dolfinx_fcfv._base import create_function, fill_cells, rows_of
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import continuous_displacement, equivalent_stress, solution_of


def quadratic_fields(problem: ElasticityProblem) -> dict[str, np.ndarray]:
    """Return displacement, stress and von Mises stress at the P2 nodes of each owned cell.

    Von Mises is taken of the tensor at each node, so that it dips where a wall's stress turns over.
    """
    cell_type, linear = problem._domain.basix_cell(), solution_of(problem).fields.stress
    table = reference.tabulate(cell_type, reference.nodes(cell_type, 2))[0]
    stress = np.einsum("nv,cvab->cnab", table, linear)
    u = continuous_displacement(problem.u)
    at_nodes = rows_of(u)[u.function_space.dofmap.list[: len(stress)]]
    padded = np.pad(at_nodes, ((0, 0), (0, 0), (0, 3 - at_nodes.shape[2])))
    return {"displacement": padded, "stress": stress, "von_mises": equivalent_stress(stress)}


def on_separate_cells(problem: ElasticityProblem) -> tuple[mesh.Mesh, list[fem.Function]]:
    """Return those fields on quadratic cells that share no node, which every format can hold."""
    original, solution = problem._domain, solution_of(problem)
    comm, dim, dtype = original.comm, original.topology.dim, original.geometry.x.dtype
    x = solution.scheme.cell_points() + solution.geometry.origin
    first = solution.geometry.topology.cells.start
    nodes = first * x.shape[1] + np.arange(x.size // dim).reshape(x.shape[:2])

    def stay_here(*_: object) -> object:
        return graph.adjacencylist(np.full((len(x), 1), comm.rank, np.int32))._cpp_object

    element = basix.ufl.element("Lagrange", original.basix_cell(), 2, shape=(dim,), dtype=dtype)
    domain = mesh.create_mesh(comm, nodes, element, x.reshape(-1, dim).astype(dtype), stay_here)
    order, functions = domain.topology.original_cell_index - first, []
    for name, values in quadratic_fields(problem).items():
        space = fem.functionspace(domain, ("Lagrange", 2, values.shape[2:]))
        functions.append(create_function(space, name))
        fill_cells(functions[-1], values[order])
    return domain, functions
