"""Local and global numbers of entities that are spread over the ranks.

Each rank owns a consecutive range of global numbers. A ghost, or copy, is an entity that a rank
needs but another one owns.
"""

from mpi4py import MPI

import numpy as np
from dolfinx import common

from dolfinx_fcfv._base.exchange import Halo
from dolfinx_fcfv._base.parallel import count_before


class Numbering:
    """Local numbers of distributed entities: the owned ones first, then sorted ghosts.

    Args:
        comm: The communicator.
        owned: How many entities this rank owns.
        wanted: Global numbers of entities needed here. Owned and negative ones are skipped.

    Attributes:
        start: The global number of the first owned entity.
        size: The number of local entities, ghosts included.
        global_size: The number of entities on all ranks together.
        ghosts: The global numbers of the ghosts, in ascending order.
        halo: Exchanges rows of arrays between owners and ghosts.
    """

    def __init__(self, comm: MPI.Comm, owned: int, wanted: np.ndarray | None = None) -> None:
        self.comm, self.owned = comm, owned
        self._starts = np.zeros(comm.size + 1, np.int64)  # Every PETSc layout stores this too.
        comm.Allgather(np.array([owned], np.int64), self._starts[1:])
        np.cumsum(self._starts, out=self._starts)
        self.start, self.global_size = int(self._starts[comm.rank]), int(self._starts[-1])
        wanted = np.empty(0, np.int64) if wanted is None else wanted
        self.ghosts = np.unique(wanted[self.is_remote(wanted)]).astype(np.int64)
        self.size = owned + len(self.ghosts)
        self.halo = Halo(comm, self.start, owned, self.ghosts, self.owner(self.ghosts))

    def is_remote(self, numbers: np.ndarray) -> np.ndarray:
        """Tell which global numbers belong to other ranks."""
        return (numbers >= 0) & ((numbers < self.start) | (numbers >= self.start + self.owned))

    def owner(self, numbers: np.ndarray) -> np.ndarray:
        """Return the rank that owns each global number."""
        return (np.searchsorted(self._starts, numbers, side="right") - 1).astype(np.int32)

    def global_numbers(self) -> np.ndarray:
        """Return the global number of each local entity."""
        return np.concatenate([np.arange(self.start, self.start + self.owned), self.ghosts])

    def localise(self, numbers: np.ndarray) -> np.ndarray:
        """Turn global numbers into local ones, and into -1 where the entity is not here."""
        local = np.where(numbers < 0, -1, numbers - self.start).astype(np.int32)
        remote = self.is_remote(numbers)
        slot = np.searchsorted(self.ghosts, numbers[remote])
        found = np.append(self.ghosts, -1)[slot] == numbers[remote]
        local[remote] = np.where(found, self.owned + slot, -1)
        return local

    def extend(self, owned_rows: np.ndarray) -> np.ndarray:
        """Append the ghosts' rows to the rows of the owned entities."""
        if self.comm.size == 1:
            return owned_rows
        rows = np.empty((self.size, *owned_rows.shape[1:]), owned_rows.dtype)
        rows[: self.owned] = owned_rows
        self.halo.forward(rows)
        return rows

    def subset(self, chosen: np.ndarray) -> tuple[np.ndarray, "Numbering"]:
        """Number the `chosen` owned entities and their ghosts anew.

        Returns:
            Each local entity's index in the subset, or -1, and the numbering of the subset.
        """
        count = int(np.count_nonzero(chosen))
        first = count_before(self.comm, count)
        numbers = self.extend(np.where(chosen, first + np.cumsum(chosen) - 1, -1))
        subset = Numbering(self.comm, count, numbers)
        return subset.localise(numbers), subset

    def accumulate(self, rows: np.ndarray) -> np.ndarray:
        """Add up the rows that the ranks hold for each entity, and give every copy the sum."""
        return self.halo.accumulate(rows)


def accumulate(index_map: common.IndexMap, rows: np.ndarray) -> np.ndarray:
    """Add up rows over the copies of each entity of a DOLFINx index map."""
    owned = index_map.local_range[0], index_map.size_local
    return Halo(index_map.comm, *owned, index_map.ghosts, index_map.owners).accumulate(rows)


def global_numbers(index_map: common.IndexMap) -> np.ndarray:
    """Return the global number of each local entity of a DOLFINx index map."""
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
