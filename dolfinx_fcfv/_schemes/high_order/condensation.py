"""Each cell's own equations: for its moments, and for its tension but the mean.

They are solved together, so λ may be infinite. That leaves one tension in each cell.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._kernels.stacks import invert, multiply, transposed
from dolfinx_fcfv._model import Law, Samples
from dolfinx_fcfv._schemes.high_order import films
from dolfinx_fcfv._schemes.high_order.batches import Batches
from dolfinx_fcfv._schemes.high_order.cells import Cells, cell_last


class Response(NamedTuple):
    """What happens inside the owned cells.

    Attributes:
        gradient: As `Cells.gradients` returns it.
        tension: Its coefficients but the mean.
    """

    gradient: np.ndarray
    misfits: np.ndarray
    moments: np.ndarray
    tension: np.ndarray


class Drive(NamedTuple):
    """What the loads do inside the cells.

    Attributes:
        sources: What they add to each cell's own equations.
        jumps, rows: Vectors, and which each [cell, side] adds to its nodes. Only bolts have any.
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
    """Runs the kernel for one material and one set of springs.

    Attributes:
        law: With the λ that a cell's mean tension has once its own unknowns have given way.
        varying_lam: The λ of the rest of its tension.
        is_film: Marks the slivers that lie on thicker cells.
        batches: In double precision.
    """

    def __init__(self, cells: Cells, law: Law, springs: Sequence[Samples]) -> None:
        self._cells, self.law, dim = cells, law, cells.geometry.dim
        self._tensor = law.tensor[:, :dim, :dim, :dim, :dim]
        self.is_film = is_film = films.find_films(cells.geometry)
        self.varying_lam = films.limit_bulk(cells.geometry, is_film, law)
        is_limp = films.find_limp(cells.geometry, is_film)
        self._spring_of, self._springs = _spring_matrices(cells, springs, is_limp, law.mu)
        self._give = np.zeros(len(law.mu))
        moduli = law.mu, _kernel_tensors(law.tensor, cells), self._spring_of, self._springs
        self.batches = Batches(cells, *moduli, self._invert)
        self._nodes = self.batches.spread(cells.nodes.of_cell)
        finite = np.where(np.isinf(law.lam), 0, law.lam)
        self.law = replace(law, lam=law.lam / (1 + self._give * finite))
        del self._springs

    def run(self, u: np.ndarray, targets: np.ndarray | None = None, **arrays: np.ndarray) -> None:
        """Call the kernel on all cells. Forces go to their nodes, or to rows of `targets`."""
        batched = self._nodes if targets is None else self.batches.spread(targets)
        self.batches.run(self._nodes, u, batched, **arrays)

    def run_loads(
        self, drive: Drive, targets: np.ndarray | None = None, **found: np.ndarray
    ) -> None:
        """Call it for the loads alone, with all nodes held."""
        jumps, nodes = np.zeros((1, self._cells.geometry.dim)), np.zeros_like(self._nodes)
        if drive.jumps is not None and drive.rows is not None:
            jumps = drive.jumps
            nodes = self.batches.spread(np.repeat(drive.rows, self._cells.nodes.per_face, axis=1))
        batched = self._nodes if targets is None else self.batches.spread(targets)
        padded = np.append(jumps, 0.0)  # The kernel may load one number more than a row has.
        self.batches.run(nodes, padded, batched, sources=drive.sources, **found)

    def respond(self, parts: Sequence[np.ndarray], drive: Drive, **given: np.ndarray) -> Response:
        """Return it for the loads and the sum of the `parts`."""
        cells, dim = self._cells, self._cells.geometry.dim
        count, owned = len(cells.kind), cells.geometry.topology.cells.owned
        strains = np.zeros((count, cells.strains.shape[1], dim))
        unknowns = np.zeros((count, self.batches.unknowns))
        if drive.jumps is None:  # Then one call less will do.
            given["sources"] = drive.sources
        else:
            self.run_loads(drive, strains=strains, unknowns=unknowns)
        for part in parts:
            self.run(
                part, strains=strains, unknowns=unknowns, **(given if part is parts[0] else {})
            )
        gradient, hoop, misfits = np.split(strains[:owned], self._rows(), axis=1)
        moments, tension = np.split(unknowns[:owned], [cells.moments * dim], axis=1)
        return Response(
            cells.with_hoop(gradient.reshape(owned, cells.terms, dim, dim), hoop),
            misfits,
            moments.reshape(owned, cells.moments, dim),
            tension,
        )

    def _rows(self) -> list[int]:
        """Return where the gradient's rows end among the strains, and where a ring's do."""
        return [self._cells.slopes, self._cells.slopes + self._cells.hoops]

    def _invert(self, chosen: np.ndarray) -> np.ndarray:
        """Return the inverses of some cells' equations, and note how their volume gives way."""
        cells, dim = self._cells, self._cells.geometry.dim
        mu, lam = self.law.mu[chosen], self.varying_lam[chosen]
        slopes, hoop, misfits = np.split(cells.strains_of_moments(chosen), self._rows())
        # The coefficients of the dilatation, for each [moment, component].
        by_moment = slopes.reshape(cells.terms, dim, -1, len(chosen)).swapaxes(1, 2)
        traces = by_moment.reshape(cells.terms, -1, len(chosen))
        split, size = traces.shape[1], traces.shape[1] + cells.terms - 1

        # In units of μ, and with the law of the tension scaled so that λ may be zero or infinite.
        with np.errstate(divide="ignore"):
            bulk = np.sign(lam) / (1 + mu / np.abs(lam))
        matrix = np.zeros((size, size, len(chosen)))
        matrix[:split, :split] = self._stiffness_of_moments(chosen, traces, misfits)
        if cells.hoops:
            radial = np.zeros(traces.shape)
            radial[:, ::dim] = hoop
            matrix[:split, :split] += self._stiffness_of_hoops(chosen, by_moment, radial)
            traces = traces + radial
        matrix[:split, split:] = transposed(traces[1:])
        matrix[split:, :split] = bulk * traces[1:]
        matrix[range(split, size), range(split, size)] = np.abs(bulk) - 1
        inverse = invert(matrix)
        inverse[:, :split] /= mu
        inverse[:, split:] *= bulk
        inverse[split:] *= mu

        flux = traces[0] * (cells.kind[chosen] > 0)
        self._give[chosen] = np.einsum("ic,ijc,jc->c", flux, inverse[:split, :split], flux)
        return inverse

    def _stiffness_of_moments(
        self, chosen: np.ndarray, slopes: np.ndarray, misfits: np.ndarray
    ) -> np.ndarray:
        """Return it without λ, over μ times the volume. `slopes` are [term, (moment, axis)]."""
        cells, dim, count = self._cells, self._cells.geometry.dim, len(chosen)
        mu, volume, moments = self.law.mu[chosen], cells.volume[chosen], cells.moments
        products = multiply(transposed(slopes), slopes).reshape(moments, dim, moments, dim, count)
        scalar = multiply(transposed(misfits), misfits) / volume
        if len(self._tensor):
            tensor = self._tensor[chosen * (len(self._tensor) > 1)]
            stiffness = np.einsum("abefc,ibjfc->iajec", cell_last(tensor) / mu, products)
        else:
            stiffness = products.swapaxes(1, 3).copy()
            scalar += np.einsum("iajac->ijc", products)
        for axis in range(dim):
            stiffness[:, axis, :, axis] += scalar
        sprung = self._spring_of[chosen] >= 0
        springs = self._springs[self._spring_of[chosen[sprung]], -moments:, :, -moments:]
        stiffness[..., sprung] += cell_last(springs) / (mu * volume)[sprung]
        return stiffness.reshape(moments * dim, moments * dim, count)

    def _stiffness_of_hoops(
        self, chosen: np.ndarray, slopes: np.ndarray, hoop: np.ndarray
    ) -> np.ndarray:
        """Return what the hoop strain adds to that. `slopes` are [term, moment, axis]."""
        squares, tensor = multiply(transposed(hoop), hoop), self.law.tensor
        if not len(tensor):
            return 2 * squares
        moduli = cell_last(tensor[chosen * (len(tensor) > 1), 2, 2]) / self.law.mu[chosen]
        stress = np.einsum("abc,tibc->tiac", moduli[:2, :2], slopes).reshape(hoop.shape)
        coupling = multiply(transposed(hoop), stress)
        return moduli[2, 2] * squares + coupling + transposed(coupling)


def _kernel_tensors(tensors: np.ndarray, cells: Cells) -> np.ndarray:
    """Return a row of moduli for each. In a ring, those of the hoop stress follow."""
    count, dim = len(tensors), cells.geometry.dim
    rows = tensors[:, :dim, :dim, :dim, :dim].reshape(count, dim**4)
    if not cells.hoops:
        return rows
    return np.hstack([rows, tensors[:, 2, 2, :2, :2].reshape(count, 4), tensors[:, 2, 2, 2, 2:]])


def _spring_matrices(
    cells: Cells, springs: Sequence[Samples], is_limp: np.ndarray, mu: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return for each cell an index, or -1, into dense matrices on its values."""
    numbering, dim = cells.geometry.topology.cells, cells.geometry.dim
    values = cells.values
    if not (anywhere(numbering.comm, is_limp) or springs):
        return np.full(numbering.size, -1, np.int32), np.empty((0, values, dim, values, dim))
    chosen = is_limp[: numbering.owned].copy()
    own_films = np.flatnonzero(chosen)
    for samples in springs:
        chosen[samples.region.entities[:, 0]] = True
    index, subset = numbering.subset(chosen)
    matrices = np.zeros((subset.owned, values, dim, values, dim))
    matrices[index[own_films]] = films.bending_matrices(cells, own_films, mu)
    for samples in springs:
        trace = np.add(*cells.on_faces(samples))
        pulls = np.einsum("fqab,fqj->fqajb", samples.weighted(), trace)
        blocks = np.einsum("fqi,fqajb->fiajb", trace, pulls, optimize=True)
        np.add.at(matrices, index[samples.region.entities[:, 0]], blocks)
    return index, np.ascontiguousarray(subset.extend(matrices))
