"""Messages between neighbours, against what all ranks can work out alone."""

import numpy as np

from dolfinx_fcfv._base import Numbering, send_to_owners
from helpers import WORLD


def test_items_reach_their_owners_in_the_order_of_the_senders():
    def sent_by(rank):
        return np.arange(7 * rank) + 100 * rank

    for shift in range(3):  # Rounds must not mix.
        mine, everything = sent_by(WORLD.rank), np.hstack([*map(sent_by, range(WORLD.size))])
        arrived = send_to_owners(WORLD, (mine + shift) % WORLD.size, np.outer(mine, (1, 2)))
        wanted = everything[(everything + shift) % WORLD.size == WORLD.rank]
        assert np.array_equal(arrived, np.outer(wanted, (1, 2)))


def test_ghosts_get_rows_of_any_length_and_give_sums():
    numbering = Numbering(WORLD, 4, np.arange(1, 4 * WORLD.size, 2))
    numbers = numbering.global_numbers()
    own, ghosts = numbers[:4], numbers[4:]
    starts = np.append(0, np.cumsum(own % 3))
    widths, (entries,) = numbering.halo.fetch_rows(starts, np.repeat(own, own % 3))
    assert np.array_equal(widths, ghosts % 3)
    assert np.array_equal(entries, np.repeat(ghosts, ghosts % 3))
    copies = numbering.accumulate(np.ones(numbering.size, int))
    assert np.array_equal(copies, np.where(numbers % 2, WORLD.size, 1))
