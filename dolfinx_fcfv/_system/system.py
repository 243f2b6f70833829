"""The linear system of one solve."""

from dataclasses import dataclass, field

from petsc4py import PETSc

import numpy as np

from dolfinx_fcfv._assembly import assemble_matrix
from dolfinx_fcfv._confinement import Confinement
from dolfinx_fcfv._data import Data
from dolfinx_fcfv._floating import Floating
from dolfinx_fcfv._geometry import Geometry
from dolfinx_fcfv._loads import Loads, assemble_loads
from dolfinx_fcfv._parallel import anywhere
from dolfinx_fcfv._pieces import Pieces
from dolfinx_fcfv._rigid import FreeModes
from dolfinx_fcfv._schemes import Scheme
from dolfinx_fcfv._stiffness import Stiffness

# The largest λ / μ that a solver's matrix holds. A factorisation loses that many digits, and
# refinement, which supplies the rest of λ, gains about as many in each step.
PENALTY = 1e6


@dataclass(frozen=True)
class System:
    """Stiffness and loads. Systems that differ in their loads share the stiffness and `matrix`."""

    data: Data
    stiffness: Stiffness
    floating: Floating | None
    loads: Loads
    confinement: Confinement
    _matrices: list[PETSc.Mat] = field(repr=False)

    @property
    def finite_lam(self) -> np.ndarray:
        """λ, with a penalty in its place where it is infinite."""
        law = self.data.law
        return np.where(np.isinf(law.lam), PENALTY * law.mu, law.lam)

    def matrix(self, lam: np.ndarray | None = None) -> PETSc.Mat:
        """Return the assembled matrix, for the material's λ unless another is given."""
        geometry, own = self.stiffness.geometry, self.finite_lam
        lam = own if lam is None else lam
        is_own = not anywhere(geometry.comm, lam != own)
        if is_own and self._matrices:
            return self._matrices[0]
        matrix = assemble_matrix(self.stiffness, lam)
        if is_own:
            self._matrices.append(matrix)
        return matrix

    def count_unknowns(self) -> int:
        """Return the number of free scalar unknowns."""
        geometry = self.stiffness.geometry
        held = int(self.data.boundary.held[: geometry.boundary.numbering.owned].sum())
        return self.stiffness.faces.global_size * geometry.dim - geometry.comm.allreduce(held)

    @property
    def is_loaded(self) -> bool:
        """Whether any force is applied, as opposed to displacements and initial strains."""
        data = self.data
        pushed = data.boundary.force.any() or (
            data.body_force is not None and data.body_force.any()
        )
        return anywhere(self.stiffness.faces.comm, pushed)

    def residual(
        self, u: np.ndarray, tension: np.ndarray, remainder: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the unbalanced force on the owned faces. The arguments include ghosts."""
        return self.residual_and_external(u, tension, remainder)[0]

    def residual_and_external(
        self, u: np.ndarray, tension: np.ndarray, remainder: np.ndarray | None
    ) -> tuple[np.ndarray, float]:
        """Return the `residual`, and this rank's sum of the squares of loads and reactions."""
        stiffness, loads, no_lam = self.stiffness, self.loads, np.zeros(len(tension))
        geometry, data = stiffness.geometry, self.data
        residual = loads.force - stiffness.forces(u, no_lam, tension, conservative=True)
        owned = slice(len(residual))
        stretch = loads.prescribed[owned] - u[owned]
        if remainder is not None:
            residual -= stiffness.forces(remainder, no_lam, conservative=True)
            stretch -= remainder[owned]

        own, faces = slice(geometry.boundary.numbering.owned), geometry.boundary.face
        held = (data.boundary.held > 0) | data.boundary.spring.any(axis=(1, 2))
        faces = faces[held & (faces < stiffness.faces.owned)]
        external = np.sum(residual.reshape(-1, geometry.dim)[faces] ** 2)
        external += np.sum(data.boundary.force[own] ** 2)
        if data.body_force is not None:
            cells = slice(geometry.topology.cells.owned)
            external += np.sum((geometry.volume[cells, None] * data.body_force[cells]) ** 2)

        stiffness.add_supports(stretch, residual)
        stiffness.project(residual)
        return residual, float(external)

    def dilatation(self, u: np.ndarray) -> np.ndarray:
        """Return tr ε in all cells, for `u` with ghosts."""
        return np.einsum("caa->c", self.stiffness.gradients(u))

    def right_hand_side(self) -> np.ndarray:
        """Return the b for which `matrix()` x = b gives the face displacements."""
        prescribed, swelling = self.loads.prescribed, self.confinement.swelling
        if prescribed.any() or swelling.any():  # Neither branch communicates.
            tension = self.finite_lam * (self.dilatation(prescribed) - swelling)
            b = self.residual(prescribed, tension)
            self.stiffness.add_supports(prescribed[: len(b)], b)
        else:
            b = self.loads.force.copy()
            self.stiffness.project(b)
        return self.stiffness.geometry.topology.to_dofs(b)


class Assembler:
    """Builds systems, and keeps the stiffness for as long as only loads change."""

    def __init__(self, geometry: Geometry, pieces: Pieces, scheme: Scheme, project: bool) -> None:
        self._geometry, self._scheme, self._project = geometry, scheme, project
        self._pieces = pieces
        self._last: System | None = None

    def build(self, data: Data, solvable: bool) -> System:
        """Return the system for `data`. If it must be `solvable`, free motions are refused."""
        geometry, scheme = self._geometry, self._scheme
        modes, floating = FreeModes(geometry, self._pieces, data.boundary), None
        if modes.exist and self._project:
            floating = Floating(geometry, self._pieces, modes, rotations_are_null=scheme.degree > 0)
            floating.check_balance(data)
        elif solvable:
            modes.refuse()
        if self._last and self._same_stiffness(self._last.data, data):
            stiffness, matrices = self._last.stiffness, self._last._matrices
        else:
            pins = floating.pins() if floating else np.broadcast_to(0.0, data.boundary.free.shape)
            penalties = scheme.penalties(geometry, data)
            stiffness, matrices = Stiffness(geometry, data.law, penalties, data.boundary, pins), []
        loads = assemble_loads(geometry, scheme, stiffness.penalties, data)
        if floating:
            floating.relieve(loads.force)
        confinement = Confinement(geometry, self._pieces, data, loads.swelling)
        self._last = System(data, stiffness, floating, loads, confinement, matrices)
        return self._last

    def _same_stiffness(self, old: Data, data: Data) -> bool:
        same = data.law.equals(old.law) and all(
            np.array_equal(getattr(data.boundary, name), getattr(old.boundary, name))
            for name in ("spring", "free")
        )
        return not anywhere(self._geometry.comm, not same)
