"""Spin softening: the centrifugal force on a point grows as the point moves outwards.

With the angular velocity ω, a displacement u adds the body force ρ (|ω|² u − (ω · u) ω). That is a
negative stiffness. Coriolis's force, which would make the modes complex, is left out.
"""

import numpy as np

from dolfinx_fcfv._model import Data, Field, body_cells
from dolfinx_fcfv._schemes import NOTHING, Motions
from dolfinx_fcfv._studies.modal.attached import Attached, stated_masses
from dolfinx_fcfv._studies.modal.statics import Statics


class SpinSoftening:
    """Applies that stiffness for a model that is `spinning`, and for the masses among its bcs."""

    def __init__(self, statics: Statics, motions: Motions, data: Data) -> None:
        assert data.spinning and statics.density is not None
        scheme, symmetries = statics.scheme, data.boundary.symmetries
        cells = body_cells(scheme.domain, scheme)
        density = Field(statics.density, cells, [()], "density")
        self._inertia = statics.operator.inertia(statics.data, density)
        self._masses = (self._inertia.density * cells.size)[:, None, None]
        self._motions, self._spin = motions, data.spinning.spin
        self._attached = [Attached(*own, scheme, symmetries) for own in stated_masses(data).items()]

    def __call__(self, motion: np.ndarray) -> np.ndarray:
        """Return the stiffness times a motion."""
        in_cells, u = self._motions.for_inertia(self._inertia, motion)
        pulls = [own.forces_of_spin(self._spin, u) for own in self._attached]
        on_nodes = np.sum(pulls, axis=0).ravel() if pulls else NOTHING
        moments = self._masses * in_cells @ self._spin
        return -self._motions.of_inertia(self._inertia, moments, on_nodes)
