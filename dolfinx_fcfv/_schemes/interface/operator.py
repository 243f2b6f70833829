"""The condensed equations of a scheme, as solvers see them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dolfinx_fcfv._mesh import Continuous
from dolfinx_fcfv._model import Data, Field
from dolfinx_fcfv._schemes.interface.fields import Fields
from dolfinx_fcfv._schemes.interface.studies import FiniteStrain, Inertia, Motions
from dolfinx_fcfv._schemes.interface.vectors import NOTHING, Loads
from dolfinx_fcfv._schemes.volumetric import Remainder


class Rows(NamedTuple):
    """The owned rows of a matrix of dim × dim blocks, before any support is applied.

    Attributes:
        starts, columns: The CSR pattern of the blocks. Each row is sorted by global node number.
        fill: `fill(numbers, first_block, indices, entries)` writes the scalar CSR `indices` and
            `entries`, given the nodes' global numbers and the place of each row's first block.
    """

    starts: np.ndarray
    columns: np.ndarray
    fill: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]


class Relaxation(NamedTuple):
    """What a smoother needs of the stiffness K.

    Attributes:
        add_forces: `add_forces(u, forces)` adds K u to `forces`.
        blocks: The diagonal blocks of K: one for all nodes of each owned face.
    """

    add_forces: Callable[[np.ndarray, np.ndarray], None]
    blocks: np.ndarray


class Split(NamedTuple):
    """An operator that keeps only a small bulk modulus, for a mixed solver; see `volumetric.py`.

    Attributes:
        operator: The softened operator. Its `add_forces` takes all terms of the volumetric stress
            and gives all terms of the dilatation, not just their means.
        bulk: The `bulk` argument for that operator's methods.
        kept: The bulk modulus that it has kept in each cell.
        remainder: The compliance of the rest of the modulus, which the solver must carry.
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
        shear: The reference shear modulus of each cell, by which solvers scale and compare.
        bulk: One over each cell's volumetric compliance. It is infinite if that is zero.
        has_volumetric_stress: False if K has the whole stiffness, and `bulk` is zero.
        springs: The springs that K leaves out, as a block for each boundary node.
    """

    shear: np.ndarray
    bulk: np.ndarray
    has_volumetric_stress: bool
    springs: np.ndarray

    @abstractmethod
    def split(self) -> Split:
        """Take most of the volumetric modulus out of the operator."""

    def preconditioning(self, bulk: np.ndarray) -> tuple["Operator", np.ndarray]:
        """Return a similar operator that is quick to apply, and the `bulk` argument that it needs.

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
        residual = loads.force.copy()
        no_bulk = np.zeros(len(volumetric_stress))
        for part in parts:
            # The stress goes with the last part, so that the first keeps its rounding errors.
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
        """Add (K + Dᵀ V bulk D) u + Dᵀ V `volumetric_stress` to `forces`, spoiling its ghosts.

        `dilatation`, if given, receives D u. Even the rounding errors balance in each cell.
        """

    @abstractmethod
    def dilatation(self, u: np.ndarray) -> np.ndarray:
        """Return the mean of tr ε in each cell."""

    @abstractmethod
    def relaxation(self, bulk: np.ndarray, scale: float, dtype: Any) -> Relaxation:
        """Return the product and the diagonal blocks of K / scale, in the given precision."""

    def cell_matrices(self, cells: np.ndarray, bulk: np.ndarray) -> np.ndarray | None:
        """Return some cells' element matrices, or None if K is not a sum of such matrices."""
        return None

    def own_dof_matrices(self, cells: np.ndarray) -> np.ndarray:
        """Return the matrices that give unloaded cells' own dofs from the dofs of their nodes.

        Only schemes that have `traces` provide this, `dofs_of_loads` and `motions`.
        """
        raise NotImplementedError

    def dofs_of_loads(self, cells: np.ndarray, loads: Loads) -> np.ndarray:
        """Return what the loads add to all dofs of some owned cells, as [cell, dof, component]."""
        raise NotImplementedError

    def motions(self) -> Motions:
        """Return the layout of the vectors that the geometric stiffness acts on."""
        raise NotImplementedError

    def finite_strain(
        self,
        parts: Sequence[np.ndarray],
        volumetric_stress: np.ndarray,
        data: Data,
        loads: Loads,
        counted: np.ndarray,
    ) -> FiniteStrain:
        """Return the terms that linear theory leaves out of a solution, in the `counted` cells.

        Only schemes whose fields have a `distortion` provide this.
        """
        raise NotImplementedError

    @abstractmethod
    def rows(self, bulk: np.ndarray) -> Rows:
        """Return the rows of K, with the nodes numbered by `Nodes.dofs`."""

    @abstractmethod
    def face_blocks(self, bulk: np.ndarray) -> Rows:
        """Return the part of K that couples the nodes of one face."""

    @abstractmethod
    def coarse_rows(self, bulk: np.ndarray, space: Continuous) -> Rows:
        """Return the stiffness of a continuous space: linear, or from order 3 on also quadratic."""

    @abstractmethod
    def loads(self, data: Data) -> Loads:
        """Condense the forces and the initial strain."""

    @abstractmethod
    def inertia(self, data: Data, density: Field) -> Inertia:
        """Return the polynomials that the mass acts on. The `data` must have no loads."""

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
