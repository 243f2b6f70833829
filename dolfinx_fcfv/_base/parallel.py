"""Communication: communicators, reductions, and errors that are raised on all ranks."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_fcfv._base.words import spell

_petsc_comms: list[MPI.Comm] = [MPI.COMM_WORLD, MPI.COMM_SELF]
_spare_comms: list[MPI.Comm] = [MPI.COMM_SELF]
_message_comms: list[MPI.Comm] = [MPI.COMM_SELF]


def petsc_comm(comm: MPI.Comm) -> MPI.Comm:
    """Return the one communicator of these ranks on which PETSc objects are made.

    In parallel, petsc4py keeps dropped objects until `garbage_cleanup` is called on their
    communicator. Each mesh has its own, which no later problem could reach.
    """
    return _copy_of(comm, _petsc_comms)


def spare_comm(comm: MPI.Comm) -> MPI.Comm:
    """Return a communicator of these ranks on which no other collective call can be pending."""
    return _copy_of(comm, _spare_comms)


def message_comm(comm: MPI.Comm) -> MPI.Comm:
    """Return a communicator of these ranks on which no message of the user's travels."""
    return _copy_of(comm, _message_comms)


def _copy_of(comm: MPI.Comm, copies: list[MPI.Comm]) -> MPI.Comm:
    """Return the communicator in `copies` with the ranks of `comm`, adding one if none has."""
    for known in copies:
        if known.Compare(comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    copies.append(comm.Dup())
    return copies[-1]


@contextmanager
def on_all_ranks(comm: MPI.Comm) -> Iterator[None]:
    """Raise on all ranks if the block raises on any. The block must not communicate.

    Every rank gets the error of the lowest rank that failed, unless it has its own of that type.
    """
    try:
        yield
    except BaseException as error:
        first = first_found(comm, _portable(error))
        if type(first) is type(error) or comm.size == 1:
            raise
        raise first from error
    if (failure := first_found(comm, None)) is not None:
        raise failure


def on_rank_0(comm: MPI.Comm, task: Callable[[], Any]) -> Any:
    """Run a task on rank 0, and raise its error on all ranks. The others get None."""
    with on_all_ranks(comm):
        return task() if comm.rank == 0 else None


def first_found(comm: MPI.Comm, item: Any) -> Any:
    """Return, on all ranks, the `item` of the lowest rank where it is not None, or else None."""
    rank = int(total(comm, np.array(comm.size if item is None else comm.rank), MPI.MIN))
    return comm.bcast(item, rank) if rank < comm.size else None


def count_before(comm: MPI.Comm, count: int) -> int:
    """Return the sum of `count` over the ranks below this one."""
    running = np.array([count], np.int64)
    cast(MPI.Intracomm, comm).Scan(MPI.IN_PLACE, running)
    return int(running[0]) - count


def count_all(comm: MPI.Comm, count: int | np.integer) -> int:
    """Return the sum of `count` over all ranks."""
    return int(total(comm, np.array(count)))


def _portable(error: BaseException) -> BaseException:
    """Return a copy of the error, or a `RuntimeError` with its text if it cannot be pickled."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def require(comm: MPI.Comm, holds: np.ndarray | np.bool_ | bool, message: str) -> None:
    """Raise `ValueError` on all ranks unless `holds` is true everywhere."""
    if anywhere(comm, not np.all(holds)):
        raise ValueError(message)


def reject(comm: MPI.Comm, bad: np.ndarray, points: np.ndarray, message: str) -> None:
    """Raise `ValueError` on all ranks if any entity is `bad`.

    In the message, {count} becomes the number of bad entities, and {where} the first one's point.
    """
    if count := count_all(comm, np.count_nonzero(bad)):
        where = first_found(comm, points[np.argmax(bad)] if np.any(bad) else None)
        # Not by `format`, since the name of a user's condition may hold braces.
        raise ValueError(message.replace("{count}", str(count)).replace("{where}", spell(where)))


def anywhere(comm: MPI.Comm, flags: np.ndarray | np.bool_ | bool) -> bool:
    """Tell whether any flag on any rank is set."""
    flag = np.array([np.any(flags)])
    comm.Allreduce(MPI.IN_PLACE, flag, MPI.LOR)
    return bool(flag[0])


def total(comm: MPI.Comm, local: np.ndarray, op: MPI.Op = MPI.SUM) -> np.ndarray:
    """Return the sum of an array over the ranks, or its reduction by `op`, in double precision."""
    result = np.array(local, dtype=np.float64, order="C")
    comm.Allreduce(MPI.IN_PLACE, result, op)
    return result


def largest(comm: MPI.Comm, values: np.ndarray) -> float:
    """Return the maximum over all ranks, some of which may hold no value."""
    return float(total(comm, np.max(values, initial=-np.inf), MPI.MAX))


def sum_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Add up the rows of `values` for each of `count` labels, on this rank only."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    if len(columns) > 4:  # Then one pass over the rows is quicker.
        arrays = np.ones(len(labels)), labels, np.arange(len(labels) + 1)
        gather = sparse.csc_array(arrays, shape=(count, len(labels)))
        return (gather @ columns.T).reshape(count, *values.shape[1:])
    sums = [np.bincount(labels, column, count) for column in columns]
    return np.stack(sums, axis=1).astype(np.float64).reshape(count, *values.shape[1:])
