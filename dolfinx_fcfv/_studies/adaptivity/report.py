"""The texts that `adapt` prints, warns with, and shows in a notebook."""

from collections.abc import Sequence

import numpy as np

from dolfinx_fcfv._base import spell
from dolfinx_fcfv._pages import facts, number, with_error
from dolfinx_fcfv._results import ADVICE, Peak
from dolfinx_fcfv._studies.adaptivity.hidden import Hidden
from dolfinx_fcfv._studies.adaptivity.hot_spots import HotSpot

_MOST_LISTED = 4


def step(number: int, cells: int, peak: Peak, case: str) -> str:
    """Describe one mesh's result. `case` is the name of the governing one, or empty."""
    words = f"Mesh {number}: {cells:7,} cells, peak {with_error(peak.value, peak.error)}"
    return f'{words} in the case "{case}"' if case else words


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
    lines += [f"  {_describe(spot)}" for spot in spots[:_MOST_LISTED]]
    if len(spots) > _MOST_LISTED:
        lines.append(f"  and {len(spots) - _MOST_LISTED} more, see .hot_spots")
    return "\n".join(lines)


def summary(
    peak: Peak, converged: bool, singular: bool, history: Sequence, spots: Sequence[HotSpot]
) -> str:
    """Return HTML for a notebook."""
    at = spell(peak.point.round(3 - int(np.log10(np.abs(peak.point).max() or 1))))
    meshes = f"{len(history)} mesh(es), the last of {history[-1].cells:,} cells"
    rows = {
        "Peak von Mises stress": f"{with_error(peak.value, peak.error)} at {at}",
        "Singular": "yes: the peak is only the rim of a zone" if singular else "no",
        "Converged": f"{'yes' if converged else 'no'}, after {meshes}",
    }
    for k, spot in enumerate(spots[:_MOST_LISTED], 1):
        rows[f"Hot spot {k}"] = _describe(spot)
    return facts(rows)


def only_a_rim(spot: HotSpot) -> str:
    """Say that the peak is only the stress at the rim of a singular place's zone."""
    return (
        f"The peak is only the stress at {spot.radius:.2g} from {_at(spot)}, where it is infinite. "
        f"That is {ADVICE[spot.kind]}. Or compare the means in .hot_spots, or take the wall's "
        "membrane and bending stress from linearise."
    )


def lower_factor(spot: HotSpot) -> str:
    """Say that the mean around a singular place, as a share of the strength, is above the peak."""
    return (
        f"The safety factor leaves out the singular place at {_at(spot)}. By the mean stress "
        f"within {spot.radius:.2g} of it, the factor is only {1 / spot.value:.3g}. That is "
        f"{ADVICE[spot.kind]}."
    )


def _describe(spot: HotSpot) -> str:
    ball = f"within {spot.radius:.2g} of" if spot.radius else "at"
    return f"{with_error(spot.value, spot.error)}, {spot.kind}, {ball} {_at(spot)}"


def _at(spot: HotSpot) -> str:
    scale = spot.radius or np.abs(spot.point).max() / 10 or 1
    return spell(np.round(spot.point, 2 - int(np.floor(np.log10(scale)))))


def hidden_peak(hidden: Hidden, is_of_strength: bool) -> str:
    """Return the warning for a finite value that a zone hides."""
    value = number(hidden.value, 2) + (" times the strength" if is_of_strength else "")
    point = np.where(np.abs(hidden.point) < 1e-6 * hidden.radius, 0, hidden.point)
    return (
        f"A stress of perhaps {value} at {spell(point, 4)} is left out, since it lies near a "
        f"singular place, but that does not cause it. Give radius={number(hidden.radius, 1)} or "
        "less."
    )
