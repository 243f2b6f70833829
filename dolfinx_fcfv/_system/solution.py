"""The result of one solve, as arrays."""

from functools import cached_property
from typing import Any

import numpy as np

from dolfinx_fcfv._base import total
from dolfinx_fcfv._schemes import whole
from dolfinx_fcfv._system.system import State, System


class Solution:
    """It does not change when the inputs do.

    Attributes:
        u_hat: On the owned nodes.
        derived: Costly results, kept for their next use.
        energy: All that the body stores, in its cells and its stabilisation.
        noise: The energy below which all is rounding error.
        stabilisation_share: The part that the stabilisation of the faces holds.
    """

    def __init__(self, system: System, state: State) -> None:
        stiffness = system.stiffness
        self.scheme, self.geometry, dim = (
            stiffness.scheme,
            stiffness.geometry,
            stiffness.geometry.dim,
        )
        self.data, self._system, self._state = system.data, system, state
        self.derived: dict[str, Any] = {}
        self.fields = fields = stiffness.operator.fields(*state, system.data, system.loads)
        self.u_hat = whole(state.parts)[: stiffness.size].reshape(-1, dim)

        # Energies below the rounding error of a rigid translation are noise.
        owned = slice(len(fields.stress))
        scale = stiffness.law.mu[owned] @ self.geometry.volume[owned] ** (1 - 2 / dim)
        noise = 1e-15 * scale * np.max(np.abs(self.u_hat), initial=0) ** 2
        energies = [fields.energy, fields.stabilisation_energy, fields.condensed_energy, noise]
        in_cells, held, condensed, noise = total(stiffness.comm, np.array(energies)).clip(0)
        self.energy = float(in_cells + held + condensed)
        self.noise = float(noise)
        self.stabilisation_share = float(held / (held + in_cells)) if held > noise else 0.0

        if system.floating:
            self.u_hat = self.u_hat.copy()
            system.floating.remove(self.u_hat, fields.u)

    @cached_property
    def support_forces(self) -> tuple[np.ndarray, np.ndarray]:
        """The owned nodes at which supports act, and the force that they exert there."""
        return self._system.stiffness.bearings, -self._system.residual(self._state)[1]

    @cached_property
    def node_forces(self) -> np.ndarray:
        """The fields' `node_forces`, as [cell, face, node, component]."""
        sides, dim = len(self.geometry.faces_of_cell), self.geometry.dim
        return self.fields.node_forces().reshape(-1, sides, self.scheme.nodes.per_face, dim)
