"""Which cells are of one material, so that the stress is continuous between them."""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh import Geometry, label_components
from dolfinx_fcfv._model import signature
from dolfinx_fcfv._system import SolvedSystem

_MOST_VALUES = 32  # A property with more is taken to be graded.
_STEP = 1.25  # Graded stiffnesses are of two materials if none falls into a range this wide.
_SAME = 1e-6  # Relative: values that were stored in single precision.
_JUMP = 1e-3  # Relative. Smooth data differ far less between the two sides of a face.


def label_materials(solution: SolvedSystem) -> np.ndarray:
    """Return a number for each owned cell's material and initial strain, alike on all ranks."""
    if "materials" not in solution.derived:
        solution.derived["materials"] = _label_materials(solution)
    return solution.derived["materials"]


def _label_materials(solution: SolvedSystem) -> np.ndarray:
    data, geometry = solution.data, solution.geometry
    comm, owned = geometry.comm, slice(geometry.topology.cells.owned)
    properties = [
        _layers(geometry, at_corners, np.abs(at_corners).max(axis=1))
        for at_corners in (data.law.at_corners or data.law).signatures()
    ]
    if data.corner_strain is not None:
        strains = signature(data.corner_strain, 2)
        properties.append(_layers(geometry, strains, largest(comm, np.abs(strains))))
    labels = np.zeros(owned.stop, np.int32)
    for position, values in enumerate(properties):
        index = _index_of_few(comm, values[owned])
        if index is None and position == 0:
            index = _index_by_gaps(comm, data.law.shear[owned])
        if index is not None:
            labels = _combined(comm, labels, index)
    return labels


def _combined(comm: MPI.Comm, labels: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return a label for each pair of a label and an index that any rank has, in their order."""
    pairs = _MOST_VALUES * labels + index
    present = np.unique(np.concatenate(comm.allgather(np.unique(pairs))))
    return np.searchsorted(present, pairs).astype(np.int32)


def _layers(geometry: Geometry, at_corners: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """Return a number for each cell that changes only where a property jumps on a face.

    Args:
        at_corners: The property as [cell, corner], or with one column if it is constant in cells.
        scale: For each cell or for all: the size of the property, beside which a step is small.
    """
    topology = geometry.topology
    if not anywhere(geometry.comm, np.ptp(at_corners, axis=1) > _SAME * scale):
        return at_corners[:, 0]
    on_faces = at_corners[:, geometry.faces_of_cell].mean(axis=2)
    joined, cells = topology.neighbours.copy(), np.arange(len(on_faces))
    for side, across in enumerate(joined.T):
        facing = np.argmax(topology.neighbours[across] == cells[:, None], axis=1)
        across[np.abs(on_faces[across, facing] - on_faces[:, side]) > _JUMP * scale] = -1
    return 1.0 * label_components(topology.cells, components(joined))[1]


def _index_of_few(comm: MPI.Comm, values: np.ndarray) -> np.ndarray | None:
    """Number the distinct values of all ranks, or return None if they are many."""
    index = np.full(len(values), -1, np.int32)
    for count in range(_MOST_VALUES):
        if (value := largest(comm, values[index < 0])) == -np.inf:
            return index
        index[np.isclose(values, value, rtol=_SAME, atol=0) & (index < 0)] = count
    return None


def _index_by_gaps(comm: MPI.Comm, moduli: np.ndarray) -> np.ndarray:
    """Number the groups of moduli between which no rank has any."""
    bins = (np.log(largest(comm, moduli) / moduli) / np.log(_STEP)).astype(int)
    occupied = total(comm, np.bincount(bins, minlength=int(largest(comm, 1.0 * bins)) + 1)) > 0
    return np.cumsum(np.append(False, occupied[1:] & ~occupied[:-1]), dtype=np.int32)[bins]
