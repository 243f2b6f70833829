"""Splitting the force f on each boundary node by its source.

    f = load + joint + spring + support + tie

The cells give f, and the loads and the joints' forces are known. The remainder belongs to the
supports in the held directions, and to the springs in the free ones. A rigid body also passes
forces among its nodes. There the springs' forces follow from the displacement, and the supports
take the least forces that balance the body.
"""

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._model import Rigid, Samples
from dolfinx_fcfv._problem.turning.levers import centred_motions
from dolfinx_fcfv._system import SolvedSystem

# A rigid motion is free if it is held by less than this share of the best-held one, as by rounding.
_HOLDS = 1e-8


class SupportForces:
    """The forces that hold the body in a solution.

    Arrays have a row for each node, but only the rows of boundary nodes have a meaning.

    Attributes:
        springs: The forces of the springs. In a held direction, they count as the support's.
        supports: The reactions of the supports.
        rigid: The forces that each `Rigid` passes from node to node. Their resultant is zero.
    """

    def __init__(self, solution: SolvedSystem) -> None:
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
        for condition, site, *_ in solution.data.statement.conditions:
            if isinstance(condition, Rigid):
                nodes = self._nodes.of_sides(site.facets().entities)
                reactions = self._least_reactions(nodes, self.supports[nodes])
                self.rigid[nodes] = self.supports[nodes] - reactions
                self.supports[nodes] = reactions

    def _without_loads_and_joints(self) -> np.ndarray:
        """Return f − load − joint at each node."""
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
        """Return the springs' forces as −stiffness · û, for the nodes where ties hide them.

        Elsewhere the balance of forces gives them, which is more exact if the springs are stiff.
        """
        nodes, u = self._nodes, self._solution.u_hat
        forces = np.zeros((nodes.numbering.size, u.shape[1]))
        for springs in self._solution.data.boundary.springs:
            region = springs.region
            own = nodes.per_face * region.faces[:, None] + nodes.places(region.vertices)
            pushes = np.einsum("fqab,fqb->fqa", springs.values, nodes.shape(springs.rule) @ u[own])
            self._subtract(springs.of(pushes), forces)
        return forces

    def _subtract(self, traction: Samples, forces: np.ndarray) -> None:
        """Subtract a traction's nodal forces from `forces`."""
        nodes, region = self._nodes, traction.region
        on_nodes = nodes.shape(traction.rule).T @ traction.weighted()
        forces[nodes.on(region.faces)] -= nodes.in_order(region.vertices, on_nodes)

    def _least_reactions(self, nodes: np.ndarray, forces: np.ndarray) -> np.ndarray:
        """Return the least forces in the nodes' held directions with the resultant of `forces`."""
        comm = self._solution.geometry.comm
        motions = centred_motions(self._solution.scheme, nodes)[0]
        held = motions - self._free[self._row[nodes]] @ motions
        products = total(comm, np.einsum("fnak,fnal->kl", held, held))
        resultant = total(comm, np.einsum("fnak,fna->k", motions, forces))
        return held @ (np.linalg.pinv(products, _HOLDS, hermitian=True) @ resultant)
