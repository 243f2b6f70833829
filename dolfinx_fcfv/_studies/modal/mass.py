"""All that vibrates: the cells, and the masses that they carry."""

import numpy as np

from dolfinx_fcfv._base import largest, total
from dolfinx_fcfv._model import Field, Mass, Site, Value, body_cells
from dolfinx_fcfv._schemes import NOTHING, Loads, whole
from dolfinx_fcfv._studies.modal.attached import Attached
from dolfinx_fcfv._studies.modal.statics import Statics

_ROUND_OFF = 1e-13  # Of a free motion's inertia, over the largest.


class ScaledMotions:
    """Flat vectors of motions, in which the mass matrix is the identity.

    The cells' coefficients come first. Rank 0 also has the motions of the attached masses. Free
    rigid motions are left out of all.

    Attributes:
        size: Of the vectors on this rank.
        doubts: About the attached masses.
    """

    def __init__(self, statics: Statics, density: Value, masses: dict[Mass, Site]) -> None:
        self._statics, scheme, self._comm = statics, statics.scheme, statics.comm
        self._dim = scheme.geometry.dim
        cells = body_cells(scheme.domain, scheme)
        self.inertia = statics.operator.inertia(
            statics.data, Field(density, cells, [()], "density")
        )
        self._roots = np.sqrt(self.inertia.density * cells.size)[:, None, None]
        symmetries = statics.data.boundary.symmetries
        self._attached = [Attached(own, site, scheme, symmetries) for own, site in masses.items()]
        self.doubts = [doubt for own in self._attached for doubt in own.doubts]
        self._of_cells = int(np.prod(self.inertia.shape))
        self._motions = self._dim * (self._dim + 1) // 2
        self.size = self._of_cells + len(masses) * self._motions * (self._comm.rank == 0)
        self._rigid = self._rigid_modes() if statics.system.floating else None

    def scaled(self, coefficients: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return the vector of the cells' coefficients, and of `u` on the nodes and ghosts."""
        return self._flexible(self._joined(coefficients, u))

    def forces(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply its transpose. Return the cells' moments, and any forces on the owned nodes."""
        cells, attached = self._split(self._flexible(x))
        pulls = [own.forces(motion) for own, motion in zip(self._attached, attached, strict=True)]
        return self._roots * cells, np.sum(pulls, axis=0).ravel() if pulls else NOTHING

    def loads(self, x: np.ndarray) -> Loads:
        """Return those forces, condensed."""
        moments, on_nodes = self.forces(x)
        loads = self.inertia.loads(moments)
        loads.force[: len(on_nodes)] += on_nodes
        return loads

    def compliance(self, x: np.ndarray, slack: float) -> np.ndarray:
        """Return the static response to a motion's inertia. Its eigenvalues are 1 / ω²."""
        state = self._statics.solve(loads := self.loads(x), slack)
        return self.scaled(self.inertia.field(*state, loads), whole(state.parts))

    def at_nodes(self, x: np.ndarray) -> np.ndarray:
        """Return the displacement that a vector stands for, as `Fields` has it."""
        return self.inertia.at_nodes(self._split(x)[0] / self._roots)

    def effective_mass(self, mode: np.ndarray) -> np.ndarray:
        """Return the square of a mode's momentum along each axis."""
        cells, attached = self._split(mode)
        momentum = total(self._comm, self._roots[:, 0, 0] @ cells[:, 0])
        for own, motion in zip(self._attached, attached, strict=True):
            momentum += motion @ own.root[:, : self._dim]
        if self._statics.scheme.geometry.is_axisymmetric:  # The radial one cancels around it.
            momentum[0] = 0
        return momentum**2

    def _joined(self, coefficients: np.ndarray, u: np.ndarray) -> np.ndarray:
        attached = [own.motion(u.reshape(-1, self._dim)) for own in self._attached]
        return np.concatenate([(self._roots * coefficients).ravel(), *attached])[: self.size]

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells' part, and on all ranks a row for each attached mass."""
        attached = self._comm.bcast(x[self._of_cells :]) if self._attached else NOTHING
        return x[: self._of_cells].reshape(self.inertia.shape), attached.reshape(-1, self._motions)

    def _flexible(self, x: np.ndarray) -> np.ndarray:
        """Take out the free rigid motions."""
        for mode in () if self._rigid is None else self._rigid:
            x = x - mode * self._by_piece(mode * x)[self._labels]
        return x

    def _by_piece(self, values: np.ndarray) -> np.ndarray:
        return total(self._comm, 1.0 * np.bincount(self._labels, values, self._pieces))

    def _rigid_modes(self) -> np.ndarray:
        """Return each piece's free motions, orthonormal or zero."""
        system = self._statics.system
        assert system.floating
        pieces, volumetric_stress = system.floating.pieces, np.zeros(len(system.bulk))
        labels = [np.repeat(pieces.label[: len(self._roots)], np.prod(self.inertia.shape[1:]))]
        for own in self._attached:
            carriers = 1.0 * pieces.label[own.cells]
            if (piece := largest(self._comm, carriers)) > -largest(self._comm, -carriers):
                raise ValueError(f"{own.name} lies on pieces that are not joined. Join them.")
            labels.append(np.full(self._motions, int(piece)))
        self._labels, self._pieces = np.concatenate(labels)[: self.size], pieces.count

        motions = system.floating.free_motions()
        modes = [
            self._joined(self.inertia.field([u], volumetric_stress, system.loads), u)
            for u in motions
        ]
        products = np.array([[self._by_piece(first * other) for other in modes] for first in modes])
        inertia, axes = np.linalg.eigh(products.transpose(2, 0, 1))
        free = inertia > _ROUND_OFF * inertia[:, -1:]
        axes *= (free / np.sqrt(np.where(free, inertia, 1)))[:, None]
        rigid = np.zeros((len(modes), self.size))
        for old, new in np.ndindex(axes.shape[1:]):
            rigid[new] += modes[old] * axes[self._labels, old, new]
        return rigid
