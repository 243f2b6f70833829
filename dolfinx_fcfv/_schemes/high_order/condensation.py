"""Running the kernel, which solves the equations of `cell_equations.py` inside each cell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._model import Samples
from dolfinx_fcfv._schemes.high_order.batches import Batches
from dolfinx_fcfv._schemes.high_order.cell_equations import collect_springs, invert_own_equations
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators


class Interior(NamedTuple):
    """What a displacement of the nodes and the loads cause inside the owned cells.

    Attributes:
        gradient: The coefficients of G, as `CellOperators.gradients` returns them.
        misfits: The vectors whose squares add up to twice the stabilisation's energy, for μ = 1.
        moments: The cells' own dofs.
        volumetric_stress: The coefficients of the volumetric stress, without its mean.
    """

    gradient: np.ndarray
    misfits: np.ndarray
    moments: np.ndarray
    volumetric_stress: np.ndarray


class CellLoads(NamedTuple):
    """What the loads do inside the cells.

    Attributes:
        sources: What the loads add to each cell's own equations.
        jumps: The displacement jumps across the cuts of bolts. None without bolts.
        rows: For each [cell, side], the row of the `jumps` that the cell adds to those nodes.
    """

    sources: np.ndarray
    jumps: np.ndarray | None = None
    rows: np.ndarray | None = None

    def on_nodes(self, cells: np.ndarray | slice, per_face: int) -> np.ndarray | float:
        """Return the jumps at the nodes of some cells."""
        if self.jumps is None or self.rows is None:
            return 0.0
        return np.repeat(self.jumps[self.rows[cells]], per_face, axis=1)


class Condensation:
    """The cells with one linearised law and one set of springs, ready for the kernel.

    Attributes:
        bulk: The modulus of each cell's mean volumetric stress, with its own unknowns in balance.
        is_sliver: Marks the slivers that lie on thicker cells.
        batches: The kernel's data, in double precision.
    """

    def __init__(
        self, cells: CellOperators, law: CellLaw, springs: Sequence[Samples], is_sliver: np.ndarray
    ) -> None:
        self._cells, self.law, self.is_sliver = cells, law, is_sliver
        collected = collect_springs(cells, springs, is_sliver, law.mu)
        added_compliance = np.zeros(len(law.mu))

        def invert(chosen: np.ndarray) -> np.ndarray:
            inverses, added_compliance[chosen] = invert_own_equations(cells, law, collected, chosen)
            return inverses

        self.batches = Batches(cells, law, collected, invert)
        self._nodes = self.batches.spread(cells.nodes.of_cell)
        finite = np.where(np.isinf(law.bulk), 0, law.bulk)  # An incompressible cell stays so.
        self.bulk = law.bulk / (1 + added_compliance * finite)

    def run(self, u: np.ndarray, targets: np.ndarray | None = None, **arrays: np.ndarray) -> None:
        """Call the kernel on all cells, with the `arrays` of its `Given` and `Found`.

        Forces go to the cells' nodes, or to the rows that `targets[cell, node]` names.
        """
        batched = self._nodes if targets is None else self.batches.spread(targets)
        self.batches.run(self._nodes, u, batched, **arrays)

    def run_loads(
        self, in_cells: CellLoads, targets: np.ndarray | None = None, **arrays: np.ndarray
    ) -> None:
        """Call the kernel for the loads alone, with all nodes held."""
        jumps = np.zeros((1, self._cells.geometry.dim))
        nodes = np.zeros_like(self._nodes)
        if in_cells.jumps is not None and in_cells.rows is not None:
            jumps = in_cells.jumps
            rows = np.repeat(in_cells.rows, self._cells.nodes.per_face, axis=1)
            nodes = self.batches.spread(rows)
        batched = self._nodes if targets is None else self.batches.spread(targets)
        padded = np.append(jumps, 0.0)  # The kernel may load one number more than a row has.
        self.batches.run(nodes, padded, batched, sources=in_cells.sources, **arrays)

    def interior(
        self, parts: Sequence[np.ndarray], in_cells: CellLoads, **given: np.ndarray
    ) -> Interior:
        """Solve inside the cells, for the loads and the displacement that the `parts` add up to."""
        cells, dim = self._cells, self._cells.geometry.dim
        count, owned = len(cells.kind), cells.geometry.topology.cells.owned
        strains = np.zeros((count, cells.strains.shape[1], dim))
        unknowns = np.zeros((count, self.batches.unknowns))
        if in_cells.jumps is None:  # Then the loads need no call of their own.
            given["sources"] = in_cells.sources
        else:
            self.run_loads(in_cells, strains=strains, unknowns=unknowns)
        self.run(parts[0], strains=strains, unknowns=unknowns, **given)
        for part in parts[1:]:
            self.run(part, strains=strains, unknowns=unknowns)

        gradient, hoop, misfits = np.split(strains[:owned], cells.row_ends, axis=1)
        moments, volumetric_stress = np.split(unknowns[:owned], [cells.moments * dim], axis=1)
        return Interior(
            gradient=cells.with_hoop(gradient.reshape(owned, cells.terms, dim, dim), hoop),
            misfits=misfits,
            moments=moments.reshape(owned, cells.moments, dim),
            volumetric_stress=volumetric_stress,
        )
