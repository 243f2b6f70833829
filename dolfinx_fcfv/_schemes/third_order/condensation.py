"""Each cell's own equations: for its mean displacement, and for the slope of its tension.

The two are solved together, so λ may be infinite. That leaves one tension in each cell.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._kernels.vectors import invert_blocks
from dolfinx_fcfv._mesh import Nodes
from dolfinx_fcfv._model import Law, Samples
from dolfinx_fcfv._schemes.third_order.batches import Batches, Moduli
from dolfinx_fcfv._schemes.third_order.cells import Cells


class Response(NamedTuple):
    """A cell's `strains` times its values, its mean displacement, and the slope of its tension."""

    rows: np.ndarray
    mean: np.ndarray
    slope: np.ndarray


class Condensation:
    """Runs the kernel for one material and one set of springs.

    Attributes:
        law: With the λ that a cell's mean tension has once its own unknowns have given way.
        batches: In double precision.
    """

    def __init__(self, nodes: Nodes, cells: Cells, law: Law, springs: Sequence[Samples]) -> None:
        self._cells, dim, volume, mu = cells, cells.geometry.dim, cells.volume, law.mu
        tensor = np.ascontiguousarray(law.tensor[:, :dim, :dim, :dim, :dim])
        spring_of, matrices = _spring_matrices(cells, springs)

        # In units of μ, and with the law of the tension scaled so that λ may be zero or infinite.
        slopes, misfits = np.split(cells.strains_of_mean(), [dim + 1], axis=1)
        products = slopes.transpose(0, 2, 1) @ slopes
        scalar = np.einsum("cgr,cgr->c", misfits, misfits) / volume
        inverse = np.zeros((len(mu), 2 * dim, 2 * dim))
        if len(tensor):
            products = np.einsum("...abef,...bf->...ae", tensor, products) / mu[:, None, None]
        else:
            scalar += np.einsum("caa->c", products)
        sprung = spring_of >= 0
        products[sprung] += matrices[:, -1, :, -1] / (mu * volume)[sprung, None, None]
        with np.errstate(divide="ignore"):
            bulk = np.sign(law.lam) / (1 + mu / np.abs(law.lam))
        inverse[:, :dim, :dim] = products
        inverse[:, :dim, dim:] = slopes[:, 1:].transpose(0, 2, 1)
        inverse[:, dim:, :dim] = bulk[:, None, None] * slopes[:, 1:]
        for a in range(dim):
            inverse[:, a, a] += scalar
            inverse[:, dim + a, dim + a] = np.abs(bulk) - 1
        invert_blocks(inverse)
        inverse *= np.repeat(np.column_stack([1 / (mu * volume), bulk]), dim, axis=1)[:, None]
        inverse[:, dim:] *= mu[:, None, None]

        self.moduli = Moduli(mu, tensor, inverse, spring_of, matrices)
        self.batches = Batches(cells, self.moduli, np.float64)
        self._nodes = self.batches.spread(nodes.of_cell)
        flux = slopes[:, 0]
        give = volume * np.einsum("ca,cab,cb->c", flux, inverse[:, :dim, :dim], flux)
        self.law = replace(law, lam=law.lam / (1 + give * np.where(np.isinf(law.lam), 0, law.lam)))

    def run(self, u: np.ndarray, targets: np.ndarray | None = None, **arrays: np.ndarray) -> None:
        """Call the kernel on all cells. Forces go to their nodes, or to rows of `targets`."""
        batched = self._nodes if targets is None else self.batches.spread(targets)
        self.batches.run(self._nodes, u, batched, **arrays)

    def respond(self, parts: Sequence[np.ndarray], **given: np.ndarray) -> Response:
        """Return what happens inside the owned cells, for the sum of the `parts`."""
        geometry, dim = self._cells.geometry, self._cells.geometry.dim
        count, owned = geometry.topology.cells.size, slice(geometry.topology.cells.owned)
        rows, unknowns = (
            np.zeros((count, self._cells.strains.shape[1], dim)),
            np.zeros((count, 2, dim)),
        )
        for part in parts:
            self.run(part, rows=rows, unknowns=unknowns, **(given if part is parts[0] else {}))
        return Response(rows[owned], unknowns[owned, 0], unknowns[owned, 1])


def _spring_matrices(cells: Cells, springs: Sequence[Samples]) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cell an index, or -1, into dense matrices on its values."""
    numbering, dim = cells.geometry.topology.cells, cells.geometry.dim
    values = cells.strains.shape[2]
    if not springs:
        return np.full(numbering.size, -1, np.int32), np.empty((0, values, dim, values, dim))
    chosen = np.zeros(numbering.owned, bool)
    for samples in springs:
        chosen[samples.region.entities[:, 0]] = True
    index, subset = numbering.subset(chosen)
    matrices = np.zeros((subset.owned, values, dim, values, dim))
    for samples in springs:
        trace = np.add(*cells.on_faces(samples))
        pulls = np.einsum("fqab,fqj->fqajb", samples.weighted(), trace)
        blocks = np.einsum("fqi,fqajb->fiajb", trace, pulls, optimize=True)
        np.add.at(matrices, index[samples.region.entities[:, 0]], blocks)
    return index, np.ascontiguousarray(subset.extend(matrices))
