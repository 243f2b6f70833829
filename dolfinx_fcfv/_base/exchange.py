"""Messages between neighbouring ranks. A rank needs to know only those that it talks to.

`Halo` does the job of PETSc's star forest, PetscSF: owners are roots, ghosts are leaves, `forward`
is a broadcast and `reverse` a reduction. PetscSF lacks none of this. It takes any MPI datatype and
operation, and moves ragged rows through a second forest built from sections.

`Halo` stays because of its lifetime. Every `Numbering` makes one, and many are dropped within a
call. Destroying a PetscSF is collective, so in parallel each would need an explicit `destroy` on
all ranks, or linger until `PETSc.garbage_cleanup`. A `Halo` holds only index arrays and a shared
communicator, so any rank can drop it at any time. It is also shorter to use: it reads the type and
width of a row from the NumPy array, where PetscSF needs an MPI datatype for each.
"""

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base.parallel import message_comm

# MPI tags, for messages that the receiver has to probe for, and for those that it knows will come.
_UNEXPECTED, _EXPECTED = 1, 2


def _by_rank(ranks: np.ndarray) -> dict[int, np.ndarray]:
    """Return, for each rank that occurs in `ranks`, the positions at which it does."""
    order = np.argsort(ranks, kind="stable")
    present, starts = np.unique(ranks[order], return_index=True)
    return dict(zip(present.tolist(), np.split(order, starts[1:]), strict=False))


def _deliver(comm: MPI.Comm, ranks: np.ndarray, items: np.ndarray) -> dict[int, np.ndarray]:
    """Send each item to its rank, and return the items that arrive here, by sender.

    No rank knows who will send to it. This is the nonblocking consensus of Hoefler, Siebert and
    Lumsdaine (2010): a rank enters a barrier once its sends are received, and listens until the
    barrier completes.
    """
    if comm.size == 1:
        return {0: items} if len(items) else {}
    comm, status, arrived = message_comm(comm), MPI.Status(), {}
    comm.Barrier()  # After this, no rank is still listening for the previous call's messages.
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
    """Send `items[i]` to rank `owners[i]`, and return the items that arrive, ordered by sender."""
    return np.concatenate([items[:0], *_deliver(comm, owners, items).values()])


class Halo:
    """Exchanges rows between owned entities and their ghosts on other ranks.

    An array has the rows of the owned entities first, and then those of the ghosts.

    Args:
        comm: The communicator.
        first: The global number of this rank's first entity.
        owned: How many entities this rank owns.
        ghosts: The global number of each ghost.
        owners: The rank that owns each ghost.
    """

    def __init__(
        self, comm: MPI.Comm, first: int, owned: int, ghosts: np.ndarray, owners: np.ndarray
    ) -> None:
        self._comm, self._size = message_comm(comm), owned + len(ghosts)
        self._ghosts = {rank: owned + rows for rank, rows in _by_rank(owners).items()}
        wanted = _deliver(comm, owners, np.asarray(ghosts, np.int64))
        self._shared = {rank: numbers - first for rank, numbers in wanted.items()}

    def forward(self, values: np.ndarray) -> None:
        """Overwrite the ghosts' rows of a contiguous array with their owners' rows."""
        for rows, index, arrived in self._swap(values, self._shared, self._ghosts):
            rows[index] = arrived

    def reverse(self, values: np.ndarray, join: np.ufunc = np.add) -> None:
        """Add the ghosts' rows to their owners' rows, or combine the two by the ufunc `join`."""
        for rows, index, arrived in self._swap(values, self._ghosts, self._shared):
            rows[index] = join(rows[index], arrived)

    def fetch_rows(self, starts: np.ndarray, *entries: np.ndarray) -> tuple[np.ndarray, list]:
        """Return the lengths and the entries of the ghosts' rows of a ragged array.

        As in CSR, owned row i is `array[starts[i] : starts[i + 1]]`, for each array in `entries`.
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
        """Send the rows that `sent` lists for each rank, and receive those of `received`.

        Returns:
            For each sender: `values` viewed as rows, which rows its message is for, and the
                message.
        """
        if not (sent or received):
            return []
        rows, comm = values.reshape(self._size, -1), self._comm
        arrivals = [np.empty((len(i), rows.shape[1]), rows.dtype) for i in received.values()]
        requests = []
        for rank, buffer in zip(received, arrivals, strict=True):
            requests.append(comm.Irecv(buffer, rank, _EXPECTED))
        for rank, index in sent.items():
            requests.append(comm.Isend(rows.take(index, axis=0), rank, _EXPECTED))
        MPI.Request.Waitall(requests)
        return [(rows, *pair) for pair in zip(received.values(), arrivals, strict=True)]

    def accumulate(self, rows: np.ndarray) -> np.ndarray:
        """Add up the rows that the ranks hold for each entity, and give every copy the sum."""
        if self._comm.size > 1:
            rows = rows.copy()
            self.reverse(rows)
            self.forward(rows)
        return rows
