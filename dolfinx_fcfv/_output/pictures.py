"""A picture of the deformed body."""

import os
from importlib.util import find_spec

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import fem

from dolfinx_fcfv._base import (
    cell_function,
    count_all,
    largest,
    on_all_ranks,
)
from dolfinx_fcfv._mesh import reference
from dolfinx_fcfv._model import equivalent_stress, to_voigt
from dolfinx_fcfv._output.detail import (
    Subject,
    as_function,
    at_cell_nodes,
    displacement_of,
    scheme_of,
    stress_at_nodes,
)
from dolfinx_fcfv._output.drawing import Scene, draw
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import (
    ErrorEstimate,
    Peak,
    compare,
    probe,
    solution_of,
    von_mises,
)

_POLYGONS = 400_000  # Curved faces are cut finer until there are about so many.
_MOST_POLYGONS = 2_000_000  # That rank 0 gathers.


def plot(
    problem: Subject,
    path: str | os.PathLike[str] | None = None,
    *,
    field: fem.Function | ErrorEstimate | None = None,
    peak: Peak | None = None,
    scale: float | None = None,
    limits: tuple[float, float] | None = None,
    view: tuple[float, float, float] = (1.0, -1.5, 1.0),
) -> None:
    """Draw the deformed body on rank 0. Needs the extra "plot".

    Args:
        problem: A solved problem, or a mode's shape, which is also its own colour.
        path: An image file to write, which needs no screen. The default is to show the picture.
        field: What to colour by; its magnitude if it is not scalar. An `ErrorEstimate` gives
            the error of each cell. The default is von Mises.
        peak: A peak to mark. By default the colours are then of the recovered stress, and end at
            the peak, since a singularity would take up their range.
        scale: The factor on the displacement. The default makes the largest 5 % of the body.
        limits: The ends of the colour bar. The default is the field's range.
        view: In 3D, the direction from the body to the eye.
    """
    domain, scheme = scheme_of(problem)
    geometry = scheme.geometry
    if find_spec("pyvista") is None:
        raise ImportError('plot needs PyVista. Run `pip install pyvista`, or add the extra "plot".')
    if peak is not None and not isinstance(peak, Peak):
        raise TypeError("peak must be what peak_stress returns, or the .peak of adapt's result.")
    if field is None and not isinstance(problem, ElasticityProblem):
        field = problem
    elif field is None:
        field = _recovered(problem) if peak else _von_mises(problem)
        limits = limits or (peak and (0, peak.value))
    shown = as_function(field, domain)

    # Only what can be seen is gathered: the cells in 2D, the boundary faces in 3D.
    topology, boundary = geometry.topology, geometry.boundary
    if geometry.dim == 2:
        cells, outlines = (
            np.arange(topology.cells.owned),
            np.arange(topology.cell_vertices.shape[1])[None],
        )
        sides, shape = np.zeros_like(cells), topology.cell_type
    else:
        own = slice(boundary.numbering.owned)
        cells, sides = boundary.cell[own], boundary.slot[own]
        outlines, shape = geometry.faces_of_cell, geometry.face_type
    degree, visible = 1 + scheme.stress_degree, 2 * count_all(geometry.comm, len(cells))
    cuts = 1 if degree == 1 else int(np.clip(np.sqrt(_POLYGONS / visible), 2, 6))
    lattice = (
        _lattice(shape, cuts) @ np.asarray(basix.geometry(topology.cell_type))[outlines][:, None]
    )
    tables = reference.lagrange(topology.cell_type, degree, lattice.reshape(-1, geometry.dim))
    tables = tables.reshape(len(outlines), -1, tables.shape[1])

    def on_polygons(at_nodes: np.ndarray) -> np.ndarray:
        return (tables[sides] @ at_nodes[cells]).reshape(-1, lattice.shape[2], at_nodes.shape[2])

    displacement = displacement_of(problem)
    u, colour = (on_polygons(at_cell_nodes(f, degree)) for f in (displacement, shown))
    if scale is None:
        most = largest(geometry.comm, np.linalg.norm(u, axis=2))
        scale = 0.05 * largest(geometry.comm, geometry.x) / most if most > 0 else 1.0
    mark = None
    if peak:
        moved = peak.point - geometry.origin + scale * probe(displacement, peak.point)
        mark = np.pad(moved, (0, 3 - geometry.dim)), f"peak {peak.value:.4g} ± {peak.error:.2g}"
    x = geometry.x[topology.cell_vertices, : geometry.dim] if degree == 1 else scheme.cell_points()
    points = np.pad(on_polygons(x) + scale * u, ((0, 0), (0, 0), (0, 3 - geometry.dim)))
    colour = colour[..., 0] if shown.ufl_shape == () else np.linalg.norm(colour, axis=2)
    limits = limits or (-largest(geometry.comm, -colour), largest(geometry.comm, colour))
    parts = geometry.comm.gather(_thin_out(geometry.comm, points, colour))
    with on_all_ranks(geometry.comm):
        if parts is not None:
            points, colour = (np.concatenate(part) for part in zip(*parts, strict=True))
            eye = view if geometry.dim == 3 else None
            caption = f"displacement x {scale:.3g}"
            draw(Scene(points, colour, shown.name, caption, limits, eye, mark), path)


def _thin_out(comm: MPI.Comm, points: np.ndarray, colour: np.ndarray) -> tuple[np.ndarray, ...]:
    """Snap the corners to ever coarser grids, until few enough polygons are left with an area."""
    spacing = 1e-4 * largest(comm, np.abs(points))
    while count_all(comm, len(points)) > _MOST_POLYGONS:
        spacing *= 2
        points = spacing * np.floor(points / spacing + 0.25)
        kept = np.cross(points[:, 2] - points[:, 0], points[:, -1] - points[:, 1]).any(axis=1)
        points, colour = points[kept], colour[kept]
    return points, colour


def _von_mises(problem: ElasticityProblem) -> fem.Function:
    scheme = solution_of(problem).scheme
    if not scheme.stress_degree:
        return von_mises(problem)
    values = equivalent_stress(to_voigt(stress_at_nodes(problem, scheme.degree)))
    return cell_function(problem._domain, values, "von_mises")


def _recovered(problem: ElasticityProblem) -> fem.Function:
    values = equivalent_stress(compare(problem).recovered)
    return cell_function(problem._domain, values, "von_mises")


def _lattice(shape: basix.CellType, cuts: int) -> np.ndarray:
    """Cut a face into polygons, and return its vertices' shape functions at their corners."""
    starts = np.indices((cuts, cuts)).reshape(2, -1).T[:, None]
    polygons = starts + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    if reference.is_simplex(shape):
        polygons = np.concatenate([polygons[:, [0, 1, 3]], polygons[:, [1, 2, 3]]])
        polygons = polygons[polygons.sum(axis=2).max(axis=1) <= cuts]
    table = reference.tabulate(shape, polygons.reshape(-1, 2) / cuts)[0]
    return table.reshape(*polygons.shape[:2], -1)
