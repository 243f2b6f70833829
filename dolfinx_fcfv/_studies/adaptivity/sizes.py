"""The sizes of the next mesh."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._studies.adaptivity.simplices import Simplices
from dolfinx_fcfv._studies.adaptivity.singularities import Zones

# Shares of the tolerance that the next mesh aims at, for the local and the far error.
_LOCAL, _FAR = 0.45, 0.15
_SLACK = 0.15  # The error allowed for each unit by which a stress is below the peak.
_FINEST, _COARSEST = 1 / 3, 2.0  # A new size over the present one.
_FLOOR = 1 / 12  # The least size in a singularity's zone, over its radius.
_ROUGH = 0.17  # To the power of the rate: a relative error that a singularity keeps.
# A coarse mesh can show a clamp's corner as smooth, so the first peaks are refined in any case.
LEAST_STEPS = 3


class Errors(NamedTuple):
    """For each cell, as a `Survey` has them."""

    highest: np.ndarray
    local_error: np.ndarray
    energy_error: np.ndarray


def wanted_sizes(
    mesh: Simplices, errors: Errors, zones: Zones, tolerance: float, rate: int, peaks: list[float]
) -> np.ndarray:
    """Return the vertices' sizes after meshes with these `peaks`. Errors go as size ** `rate`."""
    (highest, local_error, _), peak, dim = errors, peaks[-1], mesh.dim
    shrink = (local_error / (_LOCAL * tolerance * peak + _SLACK * (peak - highest))) ** (1 / rate)
    # One singularity must not hide the next behind its own growing peak.
    shrink[(local_error > _ROUGH**rate * highest) & (highest + local_error > min(peaks))] = np.inf
    if len(peaks) < LEAST_STEPS:
        shrink[highest.argmax()] = np.inf

    # The fewest cells reach a given energy error if all have the same.
    power, aim = 1 / (rate + dim / 2), np.sqrt(_FAR * tolerance)
    if np.linalg.norm(errors.energy_error) > aim:
        weights = errors.energy_error**power
        shrink = np.maximum(shrink, weights * (np.sum(weights**dim) / aim**2) ** (0.5 / rate))
    ratios = 1 / np.clip(mesh.most_at_vertices(shrink), 1 / _COARSEST, 1 / _FINEST)
    radii = zones.radii(mesh.x)
    return np.maximum(ratios * mesh.size, np.where(np.isinf(radii), 0, _FLOOR * radii))


def is_settled(zones: Zones, centres: np.ndarray, diameters: np.ndarray) -> np.ndarray:
    """Mark the cells as small as their zone allows. At a point load their error never falls."""
    radii = zones.radii(centres)
    return np.isfinite(radii) & (diameters <= 2.5 * _FLOOR * radii)


def within(mesh: Simplices, sizes: np.ndarray, cells: float) -> tuple[np.ndarray, bool]:
    """Grade the sizes, and refine less if more `cells` are expected. Tell whether it is less."""
    for effort in np.linspace(1, 0.1, 10):
        graded = mesh.graded(np.maximum(sizes, mesh.size * (sizes / mesh.size) ** effort))
        if mesh.count_cells(graded) <= cells:
            break
    return graded, bool(effort < 1)
