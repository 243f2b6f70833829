"""What a scheme provides. No other folder knows which order it is working with.

Vectors are flat, with `dim` values for each node, and include the ghosts unless said otherwise.
Besides them each cell has a mean volumetric stress, which is its bulk modulus times its mean
elastic dilatation. Solvers carry it as a variable of its own, so that the modulus may be infinite.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from dolfinx import mesh

from dolfinx_fcfv._base import AccuracyWarning
from dolfinx_fcfv._mesh import Continuous, CurvedCells, Nodes, Pieces
from dolfinx_fcfv._model import Data, Field, LawState, Samples, Sampling, Traces
from dolfinx_fcfv._schemes.volumetric import Remainder

NOTHING = np.empty(0)


def whole(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Add up a displacement that is kept in parts for their digits. One part is not copied."""
    return sum(parts[1:], parts[0])


class Rows(NamedTuple):
    """The owned rows of a matrix of dim × dim blocks, before any support is applied.

    Attributes:
        starts, columns: Its pattern of blocks, each row sorted by the nodes' global numbers.
        fill: Takes those numbers and each row's first block, and writes CSR indices and values.
    """

    starts: np.ndarray
    columns: np.ndarray
    fill: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]


class Relaxation(NamedTuple):
    """What a smoother needs of K.

    Attributes:
        add_forces: Adds K times its first argument to its second.
        blocks: Of K's diagonal: one for all nodes of each owned face.
    """

    add_forces: Callable[[np.ndarray, np.ndarray], None]
    blocks: np.ndarray


@dataclass(frozen=True)
class Loads:
    """All loads, condensed onto the nodes.

    Attributes:
        force: On the owned nodes.
        free_dilatation: The dilatation of each cell that causes no tension.
    """

    force: np.ndarray
    free_dilatation: np.ndarray


class Distortion(NamedTuple):
    """How far each owned cell is from its drawn shape, as means over the cell.

    Attributes:
        strain: |ε|², or |ε − ε0|² if that is larger.
        rotation: |ω|², where ω is the skew part of ∇u. It is twice the angle's square.
        stress_work: σ : ωᵀ ω, of the cell's mean stress and mean rotation.
        is_sliver: Whether it is a sliver that lies on thicker cells.
    """

    strain: np.ndarray
    rotation: np.ndarray
    stress_work: np.ndarray
    is_sliver: np.ndarray


class Fields(ABC):
    """What follows from a solution in the owned cells. Energies are this rank's part.

    Attributes:
        u: At the nodes of DG of the scheme's `degree`, as [cell, node, component].
        stress: 3 × 3, at the nodes of DG of its `stress_degree`.
        energy: Of the stress.
        stabilisation_energy: What the stabilisation adds to it.
        condensed_energy: Any more that the cells store, which no node's displacement shows.
        distortion: If the scheme can tell what linear theory leaves out.
    """

    u: np.ndarray
    stress: np.ndarray
    energy: float
    stabilisation_energy: float
    condensed_energy: float = 0.0
    distortion: Distortion | None = None

    @abstractmethod
    def strain(self) -> np.ndarray:
        """Return the total strain, of the geometry's `tensor_size`, at the nodes of the stress."""

    def law_state(self) -> LawState:
        """Return the gradient and the new history, about which an operator can be linearised."""
        raise NotImplementedError

    def finer_stress(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray | None:
        """Return what one degree more adds to some cells' stress, at reference points.

        That is None unless the material is graded, since the strain has no such degree.
        """
        return None

    @abstractmethod
    def stabilisation_by_cell(self) -> np.ndarray:
        """Return each cell's part of the `stabilisation_energy`."""

    @abstractmethod
    def node_forces(self) -> np.ndarray:
        """Return the force that each cell receives at each node of each of its faces.

        It is the derivative of the cell's share of the energy, so it balances the body force in
        each cell, and the global equations make it cancel across each face.
        """

    @abstractmethod
    def face_moments(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return what the `node_forces` of owned boundary faces lack of ∫ traction ⊗ x."""


class Inertia(ABC):
    """The owned cells' displacement, in polynomials that are orthonormal in the mean by mass.

    `Motions` describe a displacement too, and both stay. These coefficients make the mass matrix
    diagonal, and order 2 has them. But they lack the faces' dofs, on which a prestress acts.

    Attributes:
        density: Its mean in each cell.
        shape: Of the coefficients: cell, polynomial, component. The first polynomial is 1.
    """

    density: np.ndarray
    shape: tuple[int, int, int]

    @abstractmethod
    def loads(self, moments: np.ndarray) -> Loads:
        """Condense the body force that has these integrals with the polynomials."""

    @abstractmethod
    def field(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        """Return the coefficients of a solution."""

    @abstractmethod
    def at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the displacement as `Fields` has it."""


class StressStiffness(ABC):
    """What a stress and the pressures that follow the surface add to K. It acts on `Motions`."""

    @abstractmethod
    def __call__(self, motion: np.ndarray) -> np.ndarray:
        """Return the forces of its symmetric part."""

    @abstractmethod
    def physical(self, motion: np.ndarray) -> np.ndarray:
        """Return those forces without the stabilisation, which is to resist further motion only."""

    @abstractmethod
    def unsymmetric(self, motion: np.ndarray) -> np.ndarray:
        """Return those of the rest."""


class Motions(ABC):
    """Flat vectors with the cells' own unknowns too, and no ghosts. Forces are laid out alike.

    Attributes:
        size: Of the vectors on this rank.
    """

    size: int

    @abstractmethod
    def loads(self, forces: np.ndarray) -> Loads:
        """Condense forces."""

    @abstractmethod
    def of_state(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, loads: Loads
    ) -> np.ndarray:
        """Return the motion of a solution."""

    @abstractmethod
    def at_nodes(self, motion: np.ndarray) -> np.ndarray:
        """Return the displacement as `Fields` has it."""

    @abstractmethod
    def for_inertia(self, inertia: Inertia, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return its coefficients, and the displacement of the nodes and ghosts."""

    @abstractmethod
    def of_inertia(self, inertia: Inertia, moments: np.ndarray, on_nodes: np.ndarray) -> np.ndarray:
        """Return the forces that work on those, as moments and on the owned nodes."""

    @abstractmethod
    def stress_stiffness(
        self, stress: np.ndarray, pressures: Sequence[Samples], data: Data | None = None
    ) -> StressStiffness:
        """Return that of a stress as `Fields` has it, and of the tractions of pressures.

        Without the model's `data`, the pressures' rims are taken to be free, and nothing is rubber.
        """

    @abstractmethod
    def on_nodes(self, motion: np.ndarray) -> np.ndarray:
        """Return the displacement, with a row for each node and ghost."""

    @abstractmethod
    def of_nodes(self, forces: np.ndarray) -> np.ndarray:
        """Add up the ranks' forces on such rows."""


class FiniteStrain(ABC):
    """What linear theory leaves out of a solution. Forces are laid out as `Motions` has them."""

    @abstractmethod
    def forces(self, stress: np.ndarray, pressures: Sequence[Samples]) -> np.ndarray:
        """Return what a stress and pressures leave unbalanced as they move with the solution."""

    @abstractmethod
    def work(self, forces: np.ndarray, translation: np.ndarray) -> float:
        """Return this rank's part of the work of forces on the solution less a translation."""

    @abstractmethod
    def loads(self, forces: np.ndarray, with_strain: bool) -> Loads:
        """Condense forces, and perhaps the part of the solution's strain that is quadratic."""


class Split(NamedTuple):
    """An operator that keeps only a small volumetric modulus, for a mixed solver.

    Attributes:
        operator: It takes and gives all terms of the volumetric stress and of the dilatation.
        bulk: The argument for its methods.
        kept: The modulus that it has kept in each cell.
        remainder: What the solver must carry.
        flexibility: About the dilatation that a unit of volumetric stress causes in the operator.
    """

    operator: "Operator"
    bulk: np.ndarray
    kept: np.ndarray
    remainder: Remainder
    flexibility: np.ndarray


class Operator(ABC):
    """The equations of the nodes, with each cell's own unknowns condensed out, and no supports.

    They are linearised about the state that the data name. With the displacement u of the nodes and
    the mean volumetric stress p of the cells,

        K u + Dᵀ V p = loads.force,    D u − loads.free_dilatation = p / bulk,

    where D gives the mean dilatations, and V has the volumes. Methods take a `bulk` of their own,
    and then use K + Dᵀ V bulk D, because solvers put only part of that modulus into their matrix.

    This is all that solvers know of a material. Their null space is the rigid motions.

    Attributes:
        shear: The reference stiffness of each cell, against which they scale and compare.
        bulk: One over each cell's volumetric compliance. It is infinite if that is zero.
        has_volumetric_stress: False if K has the whole stiffness, and `bulk` is zero.
        springs: Those that K leaves out, as a block for each boundary node.
    """

    shear: np.ndarray
    bulk: np.ndarray
    has_volumetric_stress: bool
    springs: np.ndarray

    @abstractmethod
    def split(self) -> Split:
        """Take most of the volumetric modulus out of the operator."""

    def preconditioning(self, bulk: np.ndarray) -> tuple["Operator", np.ndarray]:
        """Return a like operator that is quick to apply, and its argument for that `bulk`.

        Preconditioners take their `relaxation` and their coarse levels from it.
        """
        return self, bulk

    def residual(
        self,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
        loads: Loads,
        room: np.ndarray,
    ) -> np.ndarray:
        """Return the forces on the owned nodes that a state leaves unbalanced.

        The `parts` add up to its displacement. `room` is a vector to work in.
        """
        residual, no_bulk = loads.force.copy(), np.zeros(len(volumetric_stress))
        for part in parts:
            # The stress goes with the part that changes, or it would stir the other's rounding.
            stress = volumetric_stress if part is parts[-1] else NOTHING
            room.fill(0.0)
            self.add_forces(part, no_bulk, room, stress)
            residual -= room[: len(residual)]
        return residual

    @abstractmethod
    def add_forces(
        self,
        u: np.ndarray,
        bulk: np.ndarray,
        forces: np.ndarray,
        volumetric_stress: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
    ) -> None:
        """Add the forces of `u` and of a `volumetric_stress` to `forces`, spoiling its ghosts.

        `dilatation`, if given, receives that of `u`. Even the rounding errors balance in each cell.
        """

    @abstractmethod
    def dilatation(self, u: np.ndarray) -> np.ndarray:
        """Return the mean of tr ε in each cell."""

    @abstractmethod
    def relaxation(self, bulk: np.ndarray, scale: float, dtype: Any) -> Relaxation:
        """Return K / scale in the given precision."""

    def cell_matrices(self, cells: np.ndarray, bulk: np.ndarray) -> np.ndarray | None:
        """Return the parts of K that some cells have on their own nodes, if it is their sum."""
        return None

    def own_values(self, cells: np.ndarray) -> np.ndarray:
        """Return the matrices that give unloaded cells' own values from those of their nodes.

        This and the next two are for schemes that have `traces`.
        """
        raise NotImplementedError

    def loaded_values(self, cells: np.ndarray, loads: Loads) -> np.ndarray:
        """Return what the loads add to all values of some owned cells, as [cell, value]."""
        raise NotImplementedError

    def motions(self) -> Motions:
        """Return what a stress's stiffness acts on."""
        raise NotImplementedError

    def finite_strain(
        self,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
        data: Data,
        loads: Loads,
        counted: np.ndarray,
    ) -> FiniteStrain:
        """Return it in the `counted` ones of the owned cells, if the fields have a `distortion`."""
        raise NotImplementedError

    @abstractmethod
    def rows(self, bulk: np.ndarray) -> Rows:
        """Return K, for the nodes' `dofs` as their numbers."""

    @abstractmethod
    def face_blocks(self, bulk: np.ndarray) -> Rows:
        """Return the part of K that couples the nodes of one face."""

    @abstractmethod
    def coarse_rows(self, bulk: np.ndarray, space: Continuous) -> Rows:
        """Return the stiffness of a space. Only faces with several nodes get a quadratic one."""

    @abstractmethod
    def loads(self, data: Data) -> Loads:
        """Condense the forces and the initial strain."""

    @abstractmethod
    def inertia(self, data: Data, density: Field) -> Inertia:
        """Return what the mass acts on, for `data` with no loads."""

    @abstractmethod
    def squared_strains(
        self, parts: Sequence[np.ndarray], data: Data, loads: Loads
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the means of |∇u|² and |ε − ε0|² in the owned cells. The `parts` add up to u."""

    @abstractmethod
    def fields(
        self, parts: Sequence[np.ndarray], volumetric_stress: np.ndarray, data: Data, loads: Loads
    ) -> Fields:
        """Return the results for the displacement that is the sum of the `parts`."""


class Scheme(ABC):
    """A discretisation of one mesh, as it is at one moment.

    Attributes:
        degree, stress_degree, face_degree: Of the displacement and the stress in a cell, and of the
            displacement on a face.
        sampling: How the user's data are to be evaluated.
        couples_neighbours: Whether K links the faces of two cells, which widens its factors.
        resolves_walls: Whether one cell through a wall can bend.
        has_polynomial_stress: Whether the stress varies inside a cell, and the traction on a face.
        has_large_faces: Whether the faces have so many unknowns that the vertices' hardly count.
        turns_freely: Whether a rigid rotation costs no energy.
        estimates_errors: Whether `squared_error` and `local_error` can be called.
        coordinates: The nodes of the mesh's geometry, as they were when the scheme was made.
        smoothing_steps: How many Chebyshev steps damp what the vertices cannot represent.
        points: Of the nodes: a node has the value that an affine field has there.
        curved: The real cells, unless it takes them as straight.
        traces: What joints need of the cells, if it has joints.
        volume, centroid: Of each cell.
    """

    degree: ClassVar[int]
    stress_degree: ClassVar[int]
    face_degree: ClassVar[int]
    sampling: ClassVar[Sampling]
    couples_neighbours: ClassVar[bool]
    resolves_walls: ClassVar[bool] = False
    has_polynomial_stress: ClassVar[bool] = False
    has_large_faces: ClassVar[bool] = False
    turns_freely: ClassVar[bool] = True
    estimates_errors: ClassVar[bool] = True
    smoothing_steps: ClassVar[int]
    points: np.ndarray
    curved: CurvedCells | None = None
    traces: Traces | None = None
    volume: np.ndarray
    centroid: np.ndarray

    def __init__(
        self, domain: mesh.Mesh, nodes: Nodes, tau: float | None, length_scale: float | None
    ) -> None:
        self.domain, self.nodes, self.geometry = domain, nodes, nodes.geometry
        self.pieces, self.coordinates = Pieces(self.geometry), domain.geometry.x.copy()
        self._take_parameters(tau, length_scale)

    @property
    def order(self) -> int:
        """The order, as users give it. It is for messages."""
        return self.degree + 1

    def require_cell_dofs(self, feature: str) -> None:
        """Refuse a feature that needs the cells' own dofs, if the scheme has none."""
        if not self.traces:
            raise ValueError(f"{feature} needs order=3 or 4.")

    def _take_parameters(self, tau: float | None, length_scale: float | None) -> None:
        if tau is not None or length_scale is not None:
            raise ValueError("tau and length_scale belong to order=1. Remove them.")

    def roundness(self) -> np.ndarray:
        """Return the geometry's, or less where curvature makes a cell as stiff as a flat one."""
        return self.geometry.roundness

    @abstractmethod
    def operator(self, data: Data) -> Operator:
        """Return the stiffness. It may depend on the law, the springs and which nodes are held."""

    @abstractmethod
    def cell_points(self) -> np.ndarray:
        """Return the positions of the nodes of the displacement in the owned cells."""

    @abstractmethod
    def normals(self, faces: np.ndarray) -> np.ndarray:
        """Return the outward unit normal at each node, on rows of (owned cell, side)."""

    @abstractmethod
    def face_masses(self, faces: np.ndarray) -> np.ndarray:
        """Return the integrals of the products of the nodes' shape functions, on such rows."""

    @abstractmethod
    def boundary_areas(self) -> np.ndarray:
        """Return the outward area vector that each node of the owned boundary faces stands for."""

    @abstractmethod
    def distrust(self, data: Data, share: float) -> AccuracyWarning | None:
        """Say why the answer is doubtful, given the stabilisation's share of the energy."""

    @abstractmethod
    def squared_error(self, recovered: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Join two signs of each cell's error, both twice an energy; see docs/method-studies.md.

        One is the distance to the `recovered` stress, the other what the stabilisation holds.
        """

    @abstractmethod
    def local_error(self, distance: np.ndarray, misfit: np.ndarray, peak: float) -> np.ndarray:
        """Join the same two signs, as stresses, to the recovered stress's error in each cell."""
