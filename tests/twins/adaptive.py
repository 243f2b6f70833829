"""The peak that `adapt` finds in a ring, against that on a fine regular mesh."""

import contextlib
import io
from dataclasses import replace

from mpi4py import MPI

import gmsh
import numpy as np

import dolfinx_fcfv as fcfv
from twins import drawing
from twins.building import Built
from twins.comparison import Check
from twins.model import Block, Item

TOLERANCE = 0.01


def draw(dice):
    """Return a ring on springs with smooth loads, so that its stress is finite."""
    model = drawing.draw_body(dice, "adapt", planes=("stress", "strain"), sweep=2 * np.pi)
    bore, rim = model.side("bottom"), model.side("top")
    held, loaded = dice.pick((bore, rim), (rim, bore))
    items = [
        drawing.draw_spring(dice, model, held),
        drawing.draw_load(dice, model, loaded.name, dice.pick("Traction", "Pressure", "Moment")),
        drawing.draw_load(dice, model, loaded.name, "Force"),
    ]
    if held == rim and dice.chance(0.3):
        items.append(Item("Rigid", bore))
    f = drawing.draw_field(dice, model, drawing.typical_stress(model) / model.size[1], 1)
    material = replace(model.material, contrast=1.0)
    return replace(model, items=tuple(items), material=material, f=dice.pick(f, None))


class Circles:
    """Stands for a `Grid`, on a mesh that gmsh has made of the ring."""

    def __init__(self, model, domain):
        self.domain, self._radii = domain, {"bottom": model.low[1], "top": model.high[1]}

    def facets(self, side, copies):
        return lambda x: np.isclose(np.hypot(x[0], x[1]), self._radii[side.name])


def compare_with_fine_mesh(model):
    with _drawn_ring(model), contextlib.redirect_stdout(io.StringIO()):
        found = fcfv.adapt(
            gmsh.model, lambda data: Built(model, grid=Circles(model, data.mesh)).problem, TOLERANCE
        )
    around = np.linspace(0, model.size[0], 65)
    blocks = [Block((around, np.linspace(*b.ticks[1][[0, -1]], 4)), b.row) for b in model.blocks]
    fine = Built(replace(model, cell="quadrilateral", order=4, blocks=tuple(blocks))).problem
    fine.solve()
    wanted = fcfv.peak_stress(fine)
    # A bar misses once in 25 times, but not by as much again.
    allowed = 2 * (TOLERANCE + wanted.error / wanted.value)
    return [Check("peak", abs(found.peak.value / wanted.value - 1), allowed)]


@contextlib.contextmanager
def _drawn_ring(model):
    if MPI.COMM_WORLD.rank > 0:
        yield
        return
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        occ = gmsh.model.occ
        occ.cut(*([(2, occ.addDisk(0, 0, 0, r, r))] for r in (model.high[1], model.low[1])))
        occ.synchronize()
        yield
    finally:
        gmsh.finalize()
