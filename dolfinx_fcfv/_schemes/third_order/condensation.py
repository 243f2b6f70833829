"""Each cell's own equations: for its mean displacement, and for the slope of its tension.

The two are solved together, so λ may be infinite. That leaves one tension in each cell.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._kernels import condensation as kernels
from dolfinx_fcfv._model import Law, Samples
from dolfinx_fcfv._schemes.interface import NOTHING
from dolfinx_fcfv._schemes.third_order.cells import Cells

_NO_SOURCES, _NO_ROWS = np.empty((0, 0)), np.empty((0, 0, 0))


class Response(NamedTuple):
    """A cell's `strains` times its values, its mean displacement, and the slope of its tension."""

    rows: np.ndarray
    mean: np.ndarray
    slope: np.ndarray


class Condensation:
    """Runs the kernel for one material and one set of springs.

    Attributes:
        law: With the λ that a cell's mean tension has once its own unknowns have given way.
    """

    def __init__(self, cells: Cells, law: Law, springs: Sequence[Samples]) -> None:
        self._axes, dim = cells.geometry.axes, cells.geometry.dim
        tensor = np.ascontiguousarray(law.tensor[:, :dim, :dim, :dim, :dim])
        spring_of, self._springs = _spring_matrices(cells, springs)

        volume, mu, of_mean = cells.volume, law.mu, cells.strains[:, :, -1]
        slopes = of_mean[:, : dim * (dim + 1)].reshape(-1, dim + 1, dim)
        products = volume[:, None, None] * slopes.transpose(0, 2, 1) @ slopes
        scalar = np.sum(of_mean[:, dim * (dim + 1) :] ** 2, axis=1)
        if len(tensor):
            stiffness = np.einsum("...abef,...bf->...ae", tensor, products) / mu[:, None, None]
        else:
            stiffness, scalar = products, scalar + np.einsum("caa->c", products)
        stiffness = stiffness + scalar[:, None, None] * np.eye(dim)
        sprung = spring_of >= 0
        stiffness[sprung] += self._springs[:, -1, :, -1] / mu[sprung, None, None]

        # In units of μ, and with the law of the tension scaled so that λ may be zero or infinite.
        with np.errstate(divide="ignore"):
            bulk = (np.sign(law.lam) / (1 + mu / np.abs(law.lam)))[:, None, None]
        inverse = np.linalg.inv(
            np.block(
                [
                    [stiffness / volume[:, None, None], slopes[:, 1:].transpose(0, 2, 1)],
                    [bulk * slopes[:, 1:], (np.abs(bulk) - 1) * np.eye(dim)],
                ]
            )
        )
        inverse[:, :, :dim] /= (mu * volume)[:, None, None]
        inverse[:, :, dim:] *= bulk
        inverse[:, dim:] *= mu[:, None, None]
        self._cells = cells.strains, volume, mu, tensor, inverse, spring_of

        give = volume * np.einsum(
            "ca,cab,cb->c", slopes[:, 0], inverse[:, :dim, :dim], slopes[:, 0]
        )
        self.law = replace(law, lam=law.lam / (1 + give * np.where(np.isinf(law.lam), 0, law.lam)))

    def add_forces(
        self,
        cell_nodes: np.ndarray,
        u: np.ndarray,
        targets: np.ndarray,
        forces: np.ndarray = NOTHING,
        dilatation: np.ndarray = NOTHING,
        lam: np.ndarray = NOTHING,
        tension: np.ndarray = NOTHING,
        sources: np.ndarray = _NO_SOURCES,
        first: int = 0,
    ) -> None:
        """Run the kernel on `len(cell_nodes)` cells from the `first`. All arrays start there."""
        cells = tuple(part[first:] if len(part) > 1 else part for part in self._cells)
        given, found = (u, lam, tension, sources), (forces, dilatation, _NO_ROWS, _NO_SOURCES)
        kernels.add_forces(self._axes, cell_nodes, cells, self._springs, given, targets, found)

    def respond(
        self,
        cell_nodes: np.ndarray,
        parts: Sequence[np.ndarray],
        tension: np.ndarray,
        sources: np.ndarray,
    ) -> Response:
        """Return what happens inside the first `len(cell_nodes)` cells."""
        dim, count = len(self._axes), len(cell_nodes)
        sums: list[np.ndarray] = []
        for part in parts:
            found = np.empty((count, self._cells[0].shape[1], dim)), np.empty((count, 2 * dim))
            given = (part, NOTHING, *((NOTHING, _NO_SOURCES) if sums else (tension, sources)))
            arguments = self._springs, given, cell_nodes, (NOTHING, NOTHING, *found)
            kernels.add_forces(self._axes, cell_nodes, self._cells, *arguments)
            sums = [new + old for new, old in zip(found, sums, strict=True)] if sums else [*found]
        return Response(sums[0], sums[1][:, :dim], sums[1][:, dim:])


def _spring_matrices(cells: Cells, springs: Sequence[Samples]) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cell an index, or -1, into dense matrices on its values."""
    numbering, dim, values = (
        cells.geometry.topology.cells,
        cells.geometry.dim,
        cells.strains.shape[2],
    )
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
