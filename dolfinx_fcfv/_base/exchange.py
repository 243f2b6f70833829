"""Messages between neighbouring ranks. No rank needs to know of any other."""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base.parallel import message_comm

_UNEXPECTED, _EXPECTED = 1, 2  # Tags.


def _by_rank(ranks: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(ranks, kind="stable")
    present, starts = np.unique(ranks[order], return_index=True)
    return dict(zip(present.tolist(), np.split(order, starts[1:]), strict=False))


def _deliver(comm: MPI.Comm, ranks: np.ndarray, items: np.ndarray) -> dict[int, np.ndarray]:
    """Send each item to its rank, by the consensus of Hoefler, Siebert and Lumsdaine (2010)."""
    if comm.size == 1:
        return {0: items} if len(items) else {}
    comm, status, arrived = message_comm(comm), MPI.Status(), {}
    comm.Barrier()  # No rank is still listening for the last round.
    sends = [comm.Issend(items[rows], rank, _UNEXPECTED) for rank, rows in _by_rank(ranks).items()]
    all_sent = None
    while all_sent is None or not all_sent.Test():
        if comm.Iprobe(MPI.ANY_SOURCE, _UNEXPECTED, status):
            flat = np.empty(status.Get_count(MPI.BYTE) // items.itemsize, items.dtype)
            comm.Recv(flat, status.source, _UNEXPECTED)
            arrived[status.source] = flat.reshape(-1, *items.shape[1:])
        if all_sent is None and MPI.Request.Testall(sends):
            all_sent = comm.Ibarrier()
    return dict(sorted(arrived.items()))


def send_to_owners(comm: MPI.Comm, owners: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Send each item to the given rank, and return those that arrive here."""
    return np.concatenate([items[:0], *_deliver(comm, owners, items).values()])


class Halo:
    """Links the rows of owned entities with their ghosts, which follow them on other ranks."""

    def __init__(
        self, comm: MPI.Comm, first: int, owned: int, ghosts: np.ndarray, owners: np.ndarray
    ) -> None:
        self._comm, self._size = message_comm(comm), owned + len(ghosts)
        self._ghosts = {rank: owned + rows for rank, rows in _by_rank(owners).items()}
        wanted = _deliver(comm, owners, np.asarray(ghosts, np.int64))
        self._shared = {rank: numbers - first for rank, numbers in wanted.items()}

    def forward(self, values: np.ndarray) -> None:
        """Overwrite the ghosts' part of a contiguous array by their owners'."""
        for rows, index, arrived in self._swap(values, self._shared, self._ghosts):
            rows[index] = arrived

    def reverse(self, values: np.ndarray, join: np.ufunc = np.add) -> None:
        """Add the ghosts' part to their owners', or `join` them otherwise."""
        for rows, index, arrived in self._swap(values, self._ghosts, self._shared):
            rows[index] = join(rows[index], arrived)

    def fetch_rows(self, starts: np.ndarray, *entries: np.ndarray) -> tuple[np.ndarray, list]:
        """Return the lengths and the entries of the ghosts' rows of a ragged array.

        The ghosts must be sorted by their owners.
        """
        widths = np.zeros(self._size, np.int64)
        widths[: len(starts) - 1] = np.diff(starts)
        self.forward(widths)
        ranks, picks = [np.empty(0, int)], [np.empty(0, int)]
        for rank, rows in self._shared.items():
            skipped = np.repeat(starts[rows + 1] - np.cumsum(widths[rows]), widths[rows])
            picks.append(skipped + np.arange(len(skipped)))
            ranks.append(np.full(len(skipped), rank))
        owners, chosen = np.concatenate(ranks), np.concatenate(picks)
        arrived = [send_to_owners(self._comm, owners, array[chosen]) for array in entries]
        return widths[len(starts) - 1 :], arrived

    def _swap(self, values: np.ndarray, sent: dict, received: dict) -> list[tuple]:
        if not (sent or received):
            return []
        rows, comm = values.reshape(self._size, -1), self._comm
        arrivals = [np.empty((len(i), rows.shape[1]), rows.dtype) for i in received.values()]
        requests = [comm.Irecv(a, r, _EXPECTED) for a, r in zip(arrivals, received, strict=True)]
        requests += [comm.Isend(rows.take(i, axis=0), r, _EXPECTED) for r, i in sent.items()]
        MPI.Request.Waitall(requests)
        return [(rows, *pair) for pair in zip(received.values(), arrivals, strict=True)]

    def accumulate(self, rows: np.ndarray) -> np.ndarray:
        """Add up the rows that the ranks hold for each entity, and give every copy the sum."""
        if self._comm.size > 1:
            rows = rows.copy()
            self.reverse(rows)
            self.forward(rows)
        return rows
