"""Entities that are spread over the ranks, with copies of those that other ranks own."""

from mpi4py import MPI

import numpy as np
from dolfinx import common, la

_INDEX_MAP_TAG = 7411


def send_to_owners(comm: MPI.Comm, owners: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Send each item to the given rank, and return those that arrive here."""
    order = np.argsort(owners, kind="stable")
    cuts = np.searchsorted(owners[order], np.arange(1, comm.size))
    return np.concatenate(comm.alltoall(np.split(items[order], cuts)))


class Numbering:
    """Local numbers of distributed entities: the owned ones first, then sorted ghosts.

    Args:
        comm: The communicator.
        owned: How many entities this rank owns.
        wanted: Global numbers of entities needed here. Owned and negative ones are skipped.
    """

    def __init__(self, comm: MPI.Comm, owned: int, wanted: np.ndarray | None = None) -> None:
        self.comm, self.owned = comm, owned
        self._starts = np.cumsum([0, *comm.allgather(owned)])
        self.start, self.global_size = int(self._starts[comm.rank]), int(self._starts[-1])
        wanted = np.empty(0, np.int64) if wanted is None else wanted
        self.ghosts = np.unique(wanted[self.is_remote(wanted)]).astype(np.int64)
        self.size = owned + len(self.ghosts)
        self._map = common.IndexMap(
            comm, owned, self.ghosts, self.owner(self.ghosts), _INDEX_MAP_TAG
        )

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

    def vector(self, width: int) -> la.Vector:
        """Create a ghosted vector with `width` values for each entity."""
        return la.vector(self._map, width)

    def extend(self, owned_rows: np.ndarray) -> np.ndarray:
        """Append the ghosts' rows to the rows of the owned entities."""
        if self.comm.size == 1:
            return owned_rows
        # Integers travel as doubles, which hold any index exactly.
        vector = self.vector(int(np.prod(owned_rows.shape[1:])))
        vector.array[: owned_rows.size] = owned_rows.ravel()
        vector.scatter_forward()
        return vector.array.reshape(self.size, *owned_rows.shape[1:]).astype(owned_rows.dtype)

    def subset(self, chosen: np.ndarray) -> tuple[np.ndarray, "Numbering"]:
        """Number the `chosen` owned entities and their copies. Others have the index -1."""
        count = int(np.count_nonzero(chosen))
        first = sum(self.comm.allgather(count)[: self.comm.rank])
        numbers = self.extend(np.where(chosen, first + np.cumsum(chosen) - 1, -1))
        subset = Numbering(self.comm, count, numbers)
        return subset.localise(numbers), subset

    def accumulate(self, rows: np.ndarray) -> np.ndarray:
        """Add up the rows that the ranks hold for each entity, and give every copy the sum."""
        return accumulate(self._map, rows)


def accumulate(index_map: common.IndexMap, rows: np.ndarray) -> np.ndarray:
    """Add up rows over the copies of each entity of a DOLFINx index map."""
    if index_map.comm.size == 1:
        return rows
    vector = la.vector(index_map, int(np.prod(rows.shape[1:])))
    vector.array[:] = rows.ravel()
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.reshape(rows.shape).astype(rows.dtype)


def global_numbers(index_map: common.IndexMap) -> np.ndarray:
    """Return the global number of each local entity of a DOLFINx index map."""
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
