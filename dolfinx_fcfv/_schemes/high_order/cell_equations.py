"""Each cell's own equations, which are solved inside the cell before the global system is.

The cell's own unknowns are its moments m, and the terms p of its volumetric stress but the mean p₀.
While the nodes of its faces have the displacement û, and per unit of its volume,

    [ A    Bᵀ ] [ m ]     [  b ]       [ the forces of û and of the loads on the moments ]
    [ B   −M  ] [ p ]  +  [ −c ] p₀  + [ the dilatation of û, less that of the loads     ]  =  0

    A    the stiffness of the moments: the material's tangent, the stabilisation and any springs
    B    the terms of the dilatation that the moments cause, and b its mean
    M    the volumetric compliance between the terms p, and c that between them and p₀

The first row is the balance of the moments, the second the material's law for the volume. As a
saddle point it stays regular when M is zero, so the material may be incompressible. That leaves one
equation in each cell for the global solvers: the mean dilatation is p₀ times a compliance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._base import anywhere
from dolfinx_fcfv._kernels.stacks import invert, multiply, transposed
from dolfinx_fcfv._model import Samples
from dolfinx_fcfv._schemes.high_order import slivers
from dolfinx_fcfv._schemes.high_order.cell_laws import CellLaw
from dolfinx_fcfv._schemes.high_order.cells import CellOperators, cell_last


class Springs(NamedTuple):
    """Dense stiffnesses on the dofs of a few cells.

    Attributes:
        of_cell: For each cell: which of the `matrices` it has, or -1.
        matrices: As [dof, component, dof, component].
    """

    of_cell: np.ndarray
    matrices: np.ndarray


def invert_own_equations(
    operators: CellOperators, law: CellLaw, springs: Springs, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Invert the matrix above for some cells. The cell is the last axis.

    Returns:
        The inverses; and what the own unknowns add to the compliance of the mean dilatation.
    """
    dim, mu = operators.geometry.dim, law.mu[cells]
    gradients, misfits = _strains_of_moments(operators, cells)
    dilatations = gradients[:, :dim].swapaxes(1, 2).copy()  # [term, moment, component, cell]
    if operators.hoops:
        dilatations[:, :, 0] += gradients[:, dim]
    dilatations = dilatations.reshape(operators.terms, -1, len(cells))
    scale, compliance, coupling = law.volumetric(cells)

    # In units of μ, so that both blocks are of one size: `invert` does not pivot.
    moments = dilatations.shape[1]
    size = moments + operators.terms - 1
    matrix = np.empty((size, size, len(cells)))
    stiffness = _stiffness_of_moments(operators, law, springs, cells, gradients, misfits)
    matrix[:moments, :moments] = stiffness
    matrix[:moments, moments:] = transposed(dilatations[1:])
    matrix[moments:, :moments] = scale * dilatations[1:]
    matrix[moments:, moments:] = -compliance
    inverse = invert(matrix)
    inverse[:, :moments] /= mu
    inverse[:, moments:] *= scale
    inverse[moments:] *= mu

    is_curved = operators.kind[cells] > 0  # In a straight simplex, b is zero but for rounding.
    by_mean_stress = np.concatenate([dilatations[0] * is_curved, -coupling])
    used = slice(size if law.points else moments)
    by_mean_stress = by_mean_stress[used]
    added = np.einsum("ic,ijc,jc->c", by_mean_stress, inverse[used, used], by_mean_stress)
    return inverse, added


def _strains_of_moments(
    operators: CellOperators, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradients as [term, derivative, moment, cell], and the misfits' rows."""
    gradients, hoop, misfits = np.split(operators.strains_of_moments(cells), operators.row_ends)
    gradients = gradients.reshape(operators.terms, operators.geometry.dim, -1, len(cells))
    if operators.hoops:
        gradients = np.concatenate([gradients, hoop[:, None]], axis=1)
    return gradients, misfits


def _stiffness_of_moments(
    operators: CellOperators,
    law: CellLaw,
    springs: Springs,
    cells: np.ndarray,
    gradients: np.ndarray,
    misfits: np.ndarray,
) -> np.ndarray:
    """Return A / μ: of the stabilisation, the material and the springs."""
    dim, moments, volume = operators.geometry.dim, operators.moments, operators.volume[cells]
    stiffness = np.zeros((moments, dim, moments, dim, len(cells)))
    of_each_component = multiply(transposed(misfits), misfits) / volume
    for axis in range(dim):
        stiffness[:, axis, :, axis] = of_each_component
    law.add_stiffness_of_moments(cells, gradients, stiffness)
    sprung = springs.of_cell[cells] >= 0
    on_moments = springs.matrices[springs.of_cell[cells[sprung]], -moments:, :, -moments:]
    stiffness[..., sprung] += cell_last(on_moments) / (law.mu[cells] * volume)[sprung]
    return stiffness.reshape(moments * dim, moments * dim, len(cells))


def collect_springs(
    operators: CellOperators, springs: Sequence[Samples], is_sliver: np.ndarray, mu: np.ndarray
) -> Springs:
    """Add up the springs on each cell's faces, and the bending stiffness of the thinnest cells."""
    numbering, dim = operators.geometry.topology.cells, operators.geometry.dim
    shape = operators.dofs, dim, operators.dofs, dim
    is_too_thin = slivers.too_thin_to_bend(operators.geometry, is_sliver)
    if not (anywhere(numbering.comm, is_too_thin) or springs):
        return Springs(np.full(numbering.size, -1, np.int32), np.empty((0, *shape)))

    chosen = is_too_thin[: numbering.owned].copy()
    too_thin = np.flatnonzero(chosen)
    for samples in springs:
        chosen[samples.region.cells] = True
    index, subset = numbering.subset(chosen)
    matrices = np.zeros((subset.owned, *shape))
    matrices[index[too_thin]] = slivers.bending_matrices(operators, too_thin, mu)
    for samples in springs:
        trace = np.add(*operators.on_faces(samples))
        pulls = np.einsum("fqab,fqj->fqajb", samples.weighted(), trace)
        blocks = np.einsum("fqi,fqajb->fiajb", trace, pulls, optimize=True)
        np.add.at(matrices, index[samples.region.cells], blocks)
    return Springs(index, np.ascontiguousarray(subset.extend(matrices)))
