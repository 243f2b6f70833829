"""Which cells are of one material, so that the stress is continuous between them."""

from mpi4py import MPI

import basix
import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh import Topology, label_components, reference
from dolfinx_fcfv._model import signature
from dolfinx_fcfv._system import SolvedSystem

_MOST_VALUES = 32  # A property with more is taken to be graded.
_STEP = 1.25  # Graded stiffnesses are of two materials if none falls into a range this wide.
_SAME = 1e-6  # Relative: values that were stored in single precision.
# Continuous data change between two cells by at most their spreads, of which samples see over half.
_JUMP = 2.0


def label_materials(solution: SolvedSystem) -> np.ndarray:
    """Return a number for each owned cell's material and initial strain, alike on all ranks."""
    data, topology = solution.data, solution.geometry.topology
    comm, owned = solution.geometry.comm, slice(topology.cells.owned)
    properties = [
        of_points[:, 0] if of_points.shape[1] == 1 else _graded_layers(solution, of_points)
        for of_points in data.law.signatures()
    ]
    if data.initial_strain is not None and data.strain_spread is not None:
        properties.append(_strain_layers(topology, data.initial_strain, data.strain_spread))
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


def _graded_layers(solution: SolvedSystem, of_points: np.ndarray) -> np.ndarray:
    """Return a number that changes only where a property jumps, given it as [cell, point].

    A quadratic fit gives it on each cell's faces. The linear fit shows how far to trust that.
    """
    topology, cell = solution.geometry.topology, solution.geometry.topology.cell_type
    rule = reference.rule(cell, solution.scheme.sampling.material_degree)
    middles = np.asarray(basix.geometry(cell))[solution.geometry.faces_of_cell].mean(axis=1)

    def fitted(degree: int, points: np.ndarray) -> np.ndarray:
        project = reference.projection(rule, reference.lagrange(cell, degree, rule.points))
        return of_points @ (reference.lagrange(cell, degree, points) @ project).T

    doubt = _JUMP * np.abs(fitted(1, rule.points) - of_points).max(axis=1)
    doubt += _SAME * np.abs(of_points).max(axis=1)
    return _layers(topology, fitted(2, middles)[..., None], doubt)


def _strain_layers(topology: Topology, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return a number that changes only where the initial strain jumps."""
    noise = _SAME * largest(topology.comm, np.abs(mean))
    if not anywhere(topology.comm, spread > noise):
        return signature(mean)
    on_faces = np.broadcast_to(mean.reshape(-1, 1, 9), (*topology.neighbours.shape, 9))
    return _layers(topology, on_faces, _JUMP * spread + noise / 2)


def _layers(topology: Topology, on_faces: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Number the regions within which values[cell, side] agree across faces, but for the doubt."""
    joined, cells = topology.neighbours.copy(), np.arange(len(doubt))
    for side, across in enumerate(joined.T):
        facing = np.argmax(topology.neighbours[across] == cells[:, None], axis=1)
        step = np.abs(on_faces[across, facing] - on_faces[:, side]).max(axis=1)
        across[step > doubt[across] + doubt] = -1
    return 1.0 * label_components(topology.cells, components(joined))[1]


def _index_of_few(comm: MPI.Comm, values: np.ndarray) -> np.ndarray | None:
    index = np.full(len(values), -1, np.int32)
    for count in range(_MOST_VALUES):
        if (value := largest(comm, values[index < 0])) == -np.inf:
            return index
        index[np.isclose(values, value, rtol=_SAME, atol=0) & (index < 0)] = count
    return None


def _index_by_gaps(comm: MPI.Comm, moduli: np.ndarray) -> np.ndarray:
    bins = (np.log(largest(comm, moduli) / moduli) / np.log(_STEP)).astype(int)
    occupied = total(comm, np.bincount(bins, minlength=int(largest(comm, 1.0 * bins)) + 1)) > 0
    return np.cumsum(np.append(False, occupied[1:] & ~occupied[:-1]), dtype=np.int32)[bins]
