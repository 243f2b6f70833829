"""A picture of the deformed body."""

from __future__ import annotations

import os

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from scipy.spatial import KDTree

from dolfinx_fcfv._base import count_all, import_extra, in_space, largest, on_all_ranks
from dolfinx_fcfv._output.detail import (
    as_function,
    as_subject,
    displacement_of,
    own_von_mises,
    recovered_von_mises,
    scheme_of,
)
from dolfinx_fcfv._output.drawing import Scene, draw
from dolfinx_fcfv._output.marks import legend, mark_conditions, mark_zones
from dolfinx_fcfv._output.sight import is_visible, look_at
from dolfinx_fcfv._output.surface import Surface
from dolfinx_fcfv._pages import DEFAULT_VIEW, with_error
from dolfinx_fcfv._problem import Result, Solution, solved_system
from dolfinx_fcfv._results import ErrorEstimate, Peak, probe
from dolfinx_fcfv._studies import AdaptResult, zones_of

DEFORMATION = 0.05  # The largest displacement is drawn as this share of the body's size.
_POLYGONS = 200_000  # Curved faces are cut finer until there are about so many.
_MOST_POLYGONS = 2_000_000  # Rank 0 gathers no more than these.
UNSEEN = 1e-3  # Values that pass the colour bar's end by less than this share get no note.


def plot(
    problem: Result | fem.Function,
    path: str | os.PathLike[str] | None = None,
    *,
    field: fem.Function | ErrorEstimate | None = None,
    peak: Peak | None = None,
    scale: float | None = None,
    limits: tuple[float, float] | None = None,
    view: tuple[float, float, float] | None = None,
) -> None:
    """Draw the deformed body with its supports and loads, on rank 0. Needs the extra "plot".

    With no screen it needs EGL or OSMesa, or else draws a plainer picture by Matplotlib. A surface
    of more than two million polygons is coarsened.

    Args:
        problem: A solved problem or a `Solution`; what `adapt` returns, which brings its peak and
            its zones; or a mode's shape, which is coloured by its own size.
        path: An image file to write, which needs no screen. The default is to show the picture.
        field: The function to colour by; its magnitude if it is not scalar. An `ErrorEstimate`
            gives the error of each cell. The default is the von Mises stress.
        peak: A peak to mark. By default the colours are then of the recovered stress, and end at
            the peak, since a singularity would take up their range.
        scale: The factor on the displacement. The default makes the largest 5 % of the body.
        limits: The ends of the colour bar. The default is the field's range.
        view: In 3D, the direction from the body to the eye. The default is (1, -1.5, 1), or
            one from which the peak shows.

    Raises:
        ValueError: If the problem is not solved, the mesh of a `Solution` has moved, or `field` is
            on another mesh.
        TypeError: If `peak` is no `Peak`.
        ImportError: If PyVista is not installed.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> fcfv.plot(problem, "output/square.png")
    """
    if isinstance(problem, AdaptResult):
        peak = peak or problem.peak
    subject = as_subject(problem)
    scheme = scheme_of(subject)
    domain, geometry, comm = scheme.domain, scheme.geometry, scheme.domain.comm
    import_extra("pyvista", "plot", "plot")
    if peak is not None and not isinstance(peak, Peak):
        raise TypeError("peak must be what peak_stress returns, or the .peak of adapt's result.")
    marks = []
    if isinstance(subject, Solution):
        solution = solved_system(subject)
        marks = mark_conditions(scheme, solution.data)
        marks += mark_zones(scheme, zones_of(solution) if peak else None)
        if field is None:
            field = recovered_von_mises(solution) if peak else own_von_mises(solution)
            limits = limits or (peak and (0, peak.value))
    shown = as_function(subject if field is None else field, domain)

    surface, displacement = Surface(scheme, _POLYGONS, 2), displacement_of(subject)
    u, colour = in_space(surface.values(displacement)), surface.values(shown)
    if scale is None:
        most = largest(comm, np.linalg.norm(u, axis=2))
        scale = DEFORMATION * largest(comm, geometry.x) / most if most > 0 else 1.0
    colour = colour[..., 0] if shown.ufl_shape == () else np.linalg.norm(colour, axis=2)
    extremes = -largest(comm, -colour), largest(comm, colour)
    limits = limits or extremes
    caption = f"displacement x {scale:.3g}" + _beyond(limits, extremes)
    spot = None
    if peak:
        spot = in_space(peak.point - geometry.origin + scale * probe(displacement, peak.point))
    parts = comm.gather(
        _thin_out(comm, surface.points + scale * u, colour, scale * u, surface.normals)
    )
    with on_all_ranks(comm):
        if parts is None:
            return
        points, colour, moves, normals = (np.concatenate(part) for part in zip(*parts, strict=True))
        eye, label = np.array(DEFAULT_VIEW if view is None else view, float), None
        if peak and spot is not None:
            eye = look_at(points, normals, spot) if view is None and geometry.dim == 3 else eye
            shows = geometry.dim == 2 or is_visible(points, spot, eye)
            words = f"peak {with_error(peak.value, peak.error)}"
            words += "" if shows else ", hidden from here"
            label = spot, words, shows
        at_rest = KDTree((points - moves)[:, 0], balanced_tree=False)
        lines = []
        for mark in marks:  # Each symbol moves with the nearest polygon.
            nearest = at_rest.query(mark.anchors)[1]
            lines.append((mark.segments(moves[nearest, 0]), mark.colour))
        seen_from = eye if geometry.dim == 3 else None
        key = legend(marks)
        draw(Scene(points, colour, shown.name, caption, limits, seen_from, label, lines, key), path)


def _beyond(limits: tuple[float, float], extremes: tuple[float, float]) -> str:
    """Return lines for the caption if the field goes beyond the ends of the colour bar."""
    (bottom, top), (least, most) = limits, extremes
    slack = UNSEEN * (top - bottom)
    below = f"\ncolours start at {bottom:.4g}; the field falls to {least:.4g}"
    above = f"\ncolours end at {top:.4g}; the field reaches {most:.4g}"
    return below * bool(least < bottom - slack) + above * bool(most > top + slack)


def _thin_out(comm: MPI.Comm, points: np.ndarray, *rest: np.ndarray) -> tuple[np.ndarray, ...]:
    """Snap the corners to ever coarser grids, until few enough polygons are left with an area."""
    spacing = 1e-4 * largest(comm, np.abs(points))
    while count_all(comm, len(points)) > _MOST_POLYGONS:
        spacing *= 2
        points = spacing * np.floor(points / spacing + 0.25)
        kept = np.cross(points[:, 2] - points[:, 0], points[:, -1] - points[:, 1]).any(axis=1)
        points, rest = points[kept], tuple(part[kept] for part in rest)
    return points, *rest
