"""f = load + joint + spring + support + tie: the parts of the force on each boundary node."""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._model import Rigid, Samples
from dolfinx_fcfv._problem.turning.levers import centred_motions
from dolfinx_fcfv._system import Solution

_HOLDS = (
    1e-8  # Of the best-held motion of a rigid body: less is what rounding leaves of a free one.
)


class SupportForces:
    """What the body receives in a solution, with a row for each node. Only the boundary's count.

    Attributes:
        springs, supports: Theirs. A support takes over from a spring in the directions it holds.
        rigid: What `Rigid` conditions pass from node to node. It balances.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self._nodes = solution, solution.scheme.nodes
        boundary, forces = solution.data.boundary, self._without_loads_and_joints()
        self._free, self._row = boundary.free, np.zeros(len(forces), int)
        self._row[boundary.nodes] = np.arange(len(boundary.nodes))

        self.springs, self.rigid = np.zeros((2, *forces.shape))
        self.springs[boundary.nodes] = np.einsum(
            "nab,nb->na", boundary.free, forces[boundary.nodes]
        )
        tied = boundary.nodes[boundary.tied]
        self.springs[tied] = self._springs_by_displacement()[tied]
        self.supports = forces - self.springs
        for condition, site, _ in solution.data.statement.conditions:
            if isinstance(condition, Rigid):
                nodes = self._nodes.of_sides(site.facets().entities)
                reactions = self._least_reactions(nodes, self.supports[nodes])
                self.rigid[nodes], self.supports[nodes] = (
                    self.supports[nodes] - reactions,
                    reactions,
                )

    def _without_loads_and_joints(self) -> np.ndarray:
        solution, nodes = self._solution, self._nodes
        on_cells = solution.fields.node_forces()
        forces = np.zeros((nodes.numbering.size, solution.geometry.dim))
        forces[nodes.of_cell[: len(on_cells)]] = on_cells
        for load in solution.data.boundary.tractions:
            self._subtract(load, forces)
        if solution.coupling:
            owned = forces[: nodes.numbering.owned].reshape(-1)
            solution.coupling.add_forces(-solution.joint_forces, owned)
        return forces

    def _springs_by_displacement(self) -> np.ndarray:
        """Return their forces as û gives them. With stiff springs the balance is more exact."""
        nodes, u = self._nodes, self._solution.u_hat
        forces = np.zeros((nodes.numbering.size, u.shape[1]))
        for springs in self._solution.data.boundary.springs:
            region = springs.region
            own = nodes.per_face * region.faces[:, None] + nodes.places(region.vertices)
            pushes = np.einsum("fqab,fqb->fqa", springs.values, nodes.shape(springs.rule) @ u[own])
            self._subtract(springs.of(pushes), forces)
        return forces

    def _subtract(self, traction: Samples, forces: np.ndarray) -> None:
        nodes, region = self._nodes, traction.region
        on_nodes = nodes.shape(traction.rule).T @ traction.weighted()
        forces[nodes.on(region.faces)] -= nodes.in_order(region.vertices, on_nodes)

    def _least_reactions(self, nodes: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Return the least forces in a rigid body's held directions that have this resultant."""
        comm, motions = (
            self._solution.geometry.comm,
            centred_motions(self._solution.scheme, nodes)[0],
        )
        held = motions - self._free[self._row[nodes]] @ motions
        products = total(comm, np.einsum("fnak,fnal->kl", held, held))
        resultant = total(comm, np.einsum("fnak,fna->k", motions, forces))
        return held @ (np.linalg.pinv(products, _HOLDS, hermitian=True) @ resultant)
