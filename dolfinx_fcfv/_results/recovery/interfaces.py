"""Which cells are of one material, so that the stress is continuous between them."""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import anywhere, largest, total
from dolfinx_fcfv._kernels.graph import components
from dolfinx_fcfv._mesh import label_components
from dolfinx_fcfv._system import Solution

_MOST_VALUES = 32  # A property with more is taken to be graded.
_STEP = 1.25  # Graded stiffnesses are of two materials if none falls into a range this wide.
_SAME = 1e-6  # Relative: values that were stored in single precision.
# Continuous data change between two cells by at most their spreads, of which samples see over half.
_JUMP = 2.0


def label_materials(solution: Solution) -> np.ndarray:
    """Return a number for each owned cell's material and initial strain, alike on all ranks."""
    data, comm = solution.data, solution.geometry.comm
    law, owned = data.law, slice(solution.geometry.topology.cells.owned)
    properties = [law.mu[owned], law.young[owned]]
    if anywhere(comm, len(law.tensor) > 0):
        properties.append(np.broadcast_to(_signature(law.tensor[owned]), len(properties[0])))
    if data.initial_strain is not None and data.strain_spread is not None:
        properties.append(_strain_layers(solution, data.initial_strain, data.strain_spread)[owned])
    labels = np.zeros(owned.stop, np.int32)
    for position, values in enumerate(properties):
        index = _index_of_few(comm, values)
        if index is None and position == 0:
            index = _index_by_gaps(comm, values)
        if index is not None:
            labels = _MOST_VALUES * labels + index
    return labels


def _strain_layers(solution: Solution, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return a number that changes only where the initial strain jumps."""
    topology = solution.geometry.topology
    noise = _SAME * largest(topology.comm, np.abs(mean))
    if not anywhere(topology.comm, spread > noise):
        return _signature(mean)
    joined = topology.neighbours.copy()
    for across in joined.T:
        step = np.abs(mean[across] - mean).max(axis=(1, 2))
        across[step > _JUMP * (spread[across] + spread) + noise] = -1
    return 1.0 * label_components(topology.cells, components(joined))[1]


def _signature(tensors: np.ndarray) -> np.ndarray:
    """Return one number for each tensor, which in practice tells any two apart."""
    size = int(np.prod(tensors.shape[1:]))
    return tensors.reshape(-1, size) @ np.sqrt(np.arange(2, 2 + size))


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
