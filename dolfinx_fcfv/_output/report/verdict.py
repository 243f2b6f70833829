"""The first card of a static report: whether the part holds, and how far to trust that."""

from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._output.report.contents import Card, Contents
from dolfinx_fcfv._pages import number, with_error
from dolfinx_fcfv._results import Peak
from dolfinx_fcfv._studies import as_factor

_SCOPE = "It is strength over von Mises stress; buckling and fatigue are not checked."


class Grounds(NamedTuple):
    """What a verdict rests on.

    Attributes:
        case: The name of the governing case, or "".
        peak: Its highest von Mises stress.
        share: Its highest ratio of that stress to the strength, or None if there is no strength.
        is_singular: Whether the share, or else the peak, is at a place of infinite stress.
        doubts: The warnings that bear on the verdict, in plain words.
        left_out: What the search has not covered, in sentences.
    """

    case: str
    peak: Peak
    share: Peak | None
    is_singular: bool
    doubts: list[str]
    left_out: list[str]


def verdict(contents: Contents, grounds: Grounds) -> Card:
    """Return the card. It never says that a part holds while a warning stands."""
    case, peak, share, is_singular, doubts, left_out = grounds
    decisive = share or peak
    place = f"at {contents.place(decisive.point)}" + (f', in the case "{case}"' if case else "")
    trust = trust_in(doubts)
    percent = number(100 * decisive.error / (decisive.value or 1), 2)
    if not doubts:
        trust = f"Reliable, as far as the model is right: the mesh's error is about {percent} %."
    trust = " ".join([trust, *left_out])
    if share is None:
        stress = contents.units.figure("stress", peak.value, peak.error)
        if doubts:
            return Card(
                "Verdict",
                "No reliable answer",
                f"The peak reads {stress} {place}.",
                "doubtful",
                trust,
            )
        remark = f"The peak is {place}. No strength was given, so hold it against your own limit."
        return Card(
            "Verdict", f"The stress stays below {_upper(contents, peak)}", remark, "", trust
        )

    remark = f"The least safety factor is {factor_in_words(share)}, {place}. {_SCOPE}"
    if share.value - share.error > 1 and not is_singular:
        return Card("Verdict", "Does not hold", remark, "fails", trust)
    if doubts:
        return Card("Verdict", "Not shown to hold", remark, "doubtful", trust)
    if share.value + share.error > 1:
        advice = (
            f"The mesh's error, of about {percent} %, spans the limit. A finer mesh would tell."
        )
        return Card(
            "Verdict", "Too close to tell", remark, "doubtful", " ".join([advice, *left_out])
        )
    return Card("Verdict", "Holds", remark, "holds", trust)


def trust_in(doubts: list[str]) -> str:
    """Say how far to trust an answer with these warnings, by the first sentence of the first."""
    if not doubts:
        return "There are no warnings."
    return f"Do not rely on the figures yet. {doubts[0].partition('. ')[0].rstrip('.')}."


def factor_in_words(share: Peak) -> str:
    """Write the safety factor of a share of the strength, with its error."""
    value, error, _ = as_factor(share)
    if not np.isfinite(value):
        return "unlimited"
    return with_error(value, error) if error < value else f"{number(value, 2)}, or far from it"


def _upper(contents: Contents, peak: Peak) -> str:
    """Write the upper end of a peak's bar, rounded up to three digits."""
    upper = peak.value + peak.error
    step = 10.0 ** (np.floor(np.log10(upper or 1)) - 2)
    return contents.units.figure("stress", np.ceil(upper / step - 1e-6) * step)
