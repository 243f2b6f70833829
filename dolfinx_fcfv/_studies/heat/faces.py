"""The temperature's shape functions at points of faces, as sparse matrices.

UFL cannot integrate over the overlap of two unlike meshes, nor take a callable as it is. So the
terms on faces are products of such matrices, whose rows are points and whose columns are dofs.
"""

from typing import NamedTuple

import basix
import numpy as np
from dolfinx import fem
from scipy import sparse

from dolfinx_fcfv._base import global_numbers
from dolfinx_fcfv._mesh import Region, reference
from dolfinx_fcfv._model import Samples


class OnFaces(NamedTuple):
    """The shape functions of the faces' cells.

    Attributes:
        table: Their values and their reference derivatives, as [derivative, face, point, function].
        dofs: The global dof of each [face, function].
        within: The points, in the reference cell.
    """

    table: np.ndarray
    dofs: np.ndarray
    within: np.ndarray

    def rows(self, values: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        """Return values[face, point, function] as a matrix, whose sorted `columns` are dofs."""
        faces, points, functions = values.shape
        indices = np.repeat(np.searchsorted(columns, self.dofs), points, axis=0)
        starts = functions * np.arange(faces * points + 1)
        shape = faces * points, len(columns)
        return sparse.csr_array((values.ravel(), indices.ravel(), starts), shape=shape)


def cell_dofs(space: fem.FunctionSpace, cells: np.ndarray) -> np.ndarray:
    """Return the global dofs of some cells."""
    return global_numbers(space.dofmap.index_map)[space.dofmap.list[cells]]


def on_faces(
    space: fem.FunctionSpace, dofs: np.ndarray, corners: np.ndarray, points: np.ndarray
) -> OnFaces:
    """Tabulate at reference points[face, point] of faces, given by their `corners` in the cell."""
    element = space.element.basix_element
    cell, dim = element.cell_type, points.shape[2] + 1
    shares = reference.tabulate(reference.face_type(cell), points.reshape(-1, dim - 1))[0]
    shares = shares.reshape(*points.shape[:2], corners.shape[1])
    within = shares @ np.asarray(basix.geometry(cell))[corners]
    table = element.tabulate(1, within.reshape(-1, dim))
    return OnFaces(table.reshape(1 + dim, *points.shape[:2], element.dim), dofs, within)


def at_samples(space: fem.FunctionSpace, samples: Samples) -> OnFaces:
    """Tabulate at the points of some samples on boundary faces."""
    region: Region = samples.region
    points = np.broadcast_to(samples.rule.points, (len(region.size), *samples.rule.points.shape))
    return on_faces(space, cell_dofs(space, region.cells), region.corners_in_cell(), points)


class Term(NamedTuple):
    """What one rank adds to the matrix and to the right-hand side, on some global `dofs`."""

    dofs: np.ndarray
    matrix: sparse.sparray
    vector: np.ndarray


def film(space: fem.FunctionSpace, coefficient: Samples, flux: np.ndarray) -> Term:
    """Return ∫ coefficient T v, and ∫ flux v for a flux at the same points."""
    faces = at_samples(space, coefficient)
    shape = faces.rows(faces.table[0], dofs := np.unique(faces.dofs))
    matrix = shape.T @ (shape * coefficient.weighted().reshape(-1, 1))
    return Term(dofs, matrix, shape.T @ coefficient.of(flux).weighted().ravel())


def nodal_values(space: fem.FunctionSpace, samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Fit the shape functions to samples, face by face. Return the local dofs, and their values."""
    cells, sides = samples.region.entities.T
    of_side = np.array(space.element.basix_element.entity_closure_dofs[-2])[sides]
    shape = np.take_along_axis(at_samples(space, samples).table[0], of_side[:, None], axis=2)
    tests = shape.mT * samples.rule.weights
    values = np.linalg.solve(tests @ shape, tests @ samples.values[..., None])
    return np.take_along_axis(space.dofmap.list[cells], of_side, axis=1).ravel(), values.ravel()
