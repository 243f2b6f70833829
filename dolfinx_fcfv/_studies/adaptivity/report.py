"""What `adapt` says."""

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._results import ADVICE, Peak
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot

_MOST_LISTED = 4


def step(number: int, cells: int, peak: Peak) -> str:
    """Describe one mesh's result."""
    return f"Mesh {number}: {cells:7,} cells, peak {_with_error(peak.value, peak.error)}"


def shortfall(error: float, tolerance: float, obstacle: str) -> str:
    """Say that the tolerance was missed."""
    return (
        f"The peak stress or the first hot spot is known only to {100 * error:.2g} %, not to "
        f"{100 * tolerance:.2g} %, because {obstacle}."
    )


def ranking(spots: list[HotSpot]) -> str:
    """List the first hot spots, if any is singular."""
    if all(spot.kind == "smooth" for spot in spots):
        return ""
    lines = ["Hot spots. Where the stress grows without bound, the value is a mean around it:"]
    for spot in spots[:_MOST_LISTED]:
        ball = f"within {spot.radius:.2g} of" if spot.radius else "at"
        lines.append(f"  {_with_error(spot.value, spot.error)}, {spot.kind}, {ball} {_at(spot)}")
    if len(spots) > _MOST_LISTED:
        lines.append(f"  and {len(spots) - _MOST_LISTED} more, see .hot_spots")
    return "\n".join(lines)


def only_a_rim(spot: HotSpot) -> str:
    """Say that the peak is that of a singular place."""
    return (
        f"The peak is only the stress at {spot.radius:.2g} from {_at(spot)}, where it is infinite. "
        f"That is {ADVICE[spot.kind]}. Or compare the means in .hot_spots, or take the wall's "
        "membrane and bending stress from linearise."
    )


def _with_error(value: float, error: float) -> str:
    return f"{value:.5g} ± {float(f'{error:.2g}'):g}"


def _at(spot: HotSpot) -> str:
    scale = spot.radius or np.abs(spot.point).max() / 10 or 1
    return spell(np.round(spot.point, 2 - int(np.floor(np.log10(scale)))))
