"""What `adapt` says."""

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._results import Peak
from dolfinx_fcfv._studies.adaptivity.singularities import Zone, Zones

_MOST_LISTED = 6


def step(number: int, cells: int, peak: Peak) -> str:
    """Describe one mesh's result."""
    error = float(f"{peak.error:.2g}")
    return f"Mesh {number}: {cells:7,} cells, peak {peak.value:.5g} ± {error:g}"


def shortfall(peak: Peak, tolerance: float, obstacle: str) -> str:
    """Say that the tolerance was missed."""
    return (
        f"The peak stress is known only to {100 * peak.error / peak.value:.2g} %, not to "
        f"{100 * tolerance:.2g} %, because {obstacle}."
    )


def singularities(zones: Zones, peak: Peak) -> str:
    """Name the places where the stress is infinite, and say what that means for the peak."""
    if not zones:
        return ""
    dim = len(peak.point)
    lines = [
        "The stress grows without bound, as at a sharp inner corner, a clamp or a point load:",
        *(f"  {_place(zone, dim)}" for zone in zones[:_MOST_LISTED]),
    ]
    if len(zones) > _MOST_LISTED:
        lines.append(f"  and at {len(zones) - _MOST_LISTED} more places, see .singularities")
    lines.append("Those zones are left out of the peak. Round off the ones that the real part has.")
    wider = Zones(Zone(points, 1.1 * radius) for points, radius in zones)
    if np.isfinite(wider.radii(np.pad(peak.point, (0, 3 - dim))[None]))[0]:
        lines.append("The peak is at the rim of one, so it depends on that zone's width.")
    return "\n".join(lines)


def _place(zone: Zone, dim: int) -> str:
    def at(index: int) -> str:
        return spell(np.round(zone.points[index, :dim], 3 - int(np.log10(zone.radius))))

    first, last = at(0), at(-1)
    place = first if len(zone.points) == 1 else f"the edge from {first} to {last}"
    if len(zone.points) > 1 and first == last:
        place = f"the closed edge through {first} and {at(len(zone.points) // 2)}"
    return f"within {zone.radius:.2g} of {place}"
