"""The gap of a contact: between the true surfaces, and without the error of their meshes.

With x₁ and x₂ facing points of the two meshes, P₁ and P₂ the projections onto the quadrics that are
fitted to either side, and n the outward normal of the first side, the gap is

    g = (P₂ x₂ − P₁ x₁) · n
"""

import numpy as np

from dolfinx_fcfv._base import largest, sum_by, total
from dolfinx_fcfv._mesh import Region, Surfaces, label_patches, onto_quadrics, reference
from dolfinx_fcfv._model.meeting import Meeting
from dolfinx_fcfv._model.overlap_fit import OverlapFit
from dolfinx_fcfv._model.places import Body
from dolfinx_fcfv._model.slivers import find_slivers

_FIT_ERROR = 1e-6  # The error of a quadric through the vertices, over a face's width.
# A face's distance from its surface, over its width, is about _OF_KINK times its kink to the
# neighbours. A quadratic face adds _OF_TURN times the cube of the angle that it turns by, and
# _OF_TURN times its width times the change of curvature to the neighbours.
_OF_KINK, _OF_TURN = 1 / 4, 1 / 32
_EDGE = 0.3  # In radians. A larger kink is an edge of the body.
_SMOOTH = 59.0  # The largest angle in degrees between flat faces of one coarsely meshed surface.
# A gap is real if its mean exceeds its scatter by this factor. The meshes' errors vanish at every
# vertex, so they scatter more than that.
_EVEN = 3.0


def widest_gap(body: Body, meeting: Meeting) -> float:
    """Return the widest open gap between two sides that the meshes' error cannot explain, or 0."""
    fit = OverlapFit(body, meeting, ~find_slivers(body, meeting))
    surfaces = Surfaces(meeting.first), Surfaces(meeting.second)
    gap, _ = without_mesh_error(smooth_gap(fit, surfaces), fit, surfaces)
    return max(largest(meeting.first.geometry.comm, gap[fit.covered]), 0)


def smooth_gap(fit: OverlapFit, surfaces: tuple[Surfaces, Surfaces]) -> np.ndarray:
    """Return the gap between the quadrics that the faces stand for, where there are any."""
    meeting, second = fit.meeting, fit.meeting.overlap.second
    quadrics = [fit.of_face(part) for part in surfaces[0].quadrics]
    start, slopes = onto_quadrics(fit.on_first, *quadrics)
    end = onto_quadrics(fit.on_second, *(part[second] for part in surfaces[1].quadrics))[0]
    own = meeting.sheets[0].normal[meeting.overlap.first, None]
    along = np.where(slopes.any(axis=2, keepdims=True), slopes, own)
    along *= np.sign(np.sum(along * own, axis=2, keepdims=True))
    return fit.at_points(np.sum((end - start) * along, axis=2, keepdims=True))[..., 0]


def without_mesh_error(
    gap: np.ndarray, fit: OverlapFit, surfaces: tuple[Surfaces, Surfaces]
) -> tuple[np.ndarray, float]:
    """Close the gap on each smooth surface on which the meshes' error can explain all of it.

    Returns:
        The gap as [face, point], and the largest share that the error may have in a kept gap.
    """
    meeting = fit.meeting
    first, second = surfaces
    theirs = _mesh_error(meeting.second, second)[meeting.overlap.second]
    theirs = fit.at_points(np.broadcast_to(theirs[:, None, None], (*fit.on_first.shape[:2], 1)))
    errors = _mesh_error(meeting.first, first) + np.abs(theirs).max(axis=(1, 2))
    exceeds = np.abs(gap).max(axis=1) > errors

    # The fit of quadrics has cut any other shape into scraps, which must be judged together.
    unknown = np.flatnonzero(~first.is_known)
    count, label = label_patches(meeting.first, unknown, _SMOOTH)
    surface = first.patch.copy()
    surface[unknown] = first.count + label
    comm, points = meeting.first.geometry.comm, fit.covered.sum(axis=1)
    columns = [exceeds, points, gap.sum(axis=1), np.sum(gap**2, axis=1), points * errors**2]
    sums = total(comm, sum_by(surface, np.column_stack(columns), first.count + count))[surface]
    mean, square, squared_error = sums[:, 2:].T / np.maximum(sums[:, 1], 1)
    scatter = np.sqrt(np.maximum(square - mean**2, 0))
    least = meeting.first.geometry.rounding + _FIT_ERROR * _widths(meeting.first)
    is_kept = (sums[:, 0] > 0) | (np.abs(mean) > np.maximum(_EVEN * scatter, least))
    noise = np.minimum(scatter, np.sqrt(squared_error))[is_kept] / np.sqrt(square[is_kept])
    return gap * is_kept[:, None], max(largest(comm, noise), 0)


def _widths(region: Region) -> np.ndarray:
    return 2 * np.linalg.norm(region.corners(), axis=2).max(axis=1)


def _mesh_error(region: Region, surfaces: Surfaces) -> np.ndarray:
    """Estimate how far each face may be from the true surface."""
    normals = region.quadrature(reference.at_corners(region.cell_type)).normals
    assert normals is not None
    turn = np.linalg.norm(normals[:, :, None] - normals[:, None], axis=3).max(axis=(1, 2))
    width = _widths(region)
    curvature = np.broadcast_to((turn / width)[:, None, None], (*normals.shape[:2], 1))
    own = np.dstack([np.ones(curvature.shape), curvature, normals])
    vertices, corners = region.geometry.topology.vertices, region.vertices
    sums = sum_by(corners.ravel(), own.reshape(-1, own.shape[2]), vertices.size)
    sums = vertices.accumulate(sums)[corners]
    steps = own - sums / sums[..., :1]
    kinks = np.linalg.norm(steps[..., 2:], axis=2)
    kink, change = np.max(kinks * (kinks < _EDGE), axis=1), np.abs(steps[..., 1]).max(axis=1)
    of_face = (_OF_KINK * kink + _OF_TURN * (turn**3 + change * width)) * ~surfaces.is_known
    return width * (_FIT_ERROR + of_face) + region.geometry.rounding
