"""The error of a temperature, from its difference d to a second solve.

That solve has one degree less, and takes the data at many more points. So d shows both the error
of the elements, and heat that the usual points have missed. Its mean in each cell is the local
error: within a cell, most of d is the lower degree's own. The root mean square of those means is
the error all over the body, which the cells share as they do the energy of d:

    ∫ k |∇d|²  +  |d| × the difference of the heat that the two solves put into the cell
"""

import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import total
from dolfinx_fcfv._mesh import Region, reference
from dolfinx_fcfv._model import Uncertainty


def uncertainty(
    cells: Region, temperatures: list[fem.Function], conductivity: np.ndarray, heat: np.ndarray
) -> Uncertainty:
    """Compare two temperatures, given each owned cell's conductivity and difference of heat."""
    geometry = cells.geometry
    degree = max(own.function_space.element.basix_element.degree for own in temperatures)
    rule = reference.rule(cells.cell_type, 2 * degree)

    def tabulated(temperature: fem.Function) -> np.ndarray:
        """Return the value and the reference derivatives, as [derivative, cell, point]."""
        space = temperature.function_space
        table = space.element.basix_element.tabulate(1, rule.points)[..., 0]
        return temperature.x.array[space.dofmap.list[cells.entities]] @ table.mT

    difference, *slopes = np.subtract(*map(tabulated, temperatures))
    weights = rule.weights / rule.weights.sum()
    volume = cells.size * geometry.circumference(cells.centroid)
    local = np.abs(difference @ weights)
    squared_gradient = (
        np.sum(np.square(slopes), axis=0) @ weights / cells.size ** (2 / geometry.dim)
    )
    energy = conductivity * volume * squared_gradient + local * np.abs(heat)
    squares, whole, all_energy = total(
        geometry.comm, np.array([volume @ local**2, volume.sum(), energy.sum()])
    )
    return Uncertainty(local, np.sqrt(squares / whole) * energy / (all_energy or 1))
