"""Seeded random models agree with their twins. benchmarks/random_models.py runs 2,000 of them."""

import pytest

import dolfinx_fcfv as fcfv
import twins
from helpers import slow_for
from twins.comparison import Check

# Every other public name has to be drawn, so a new one must join the generator or this list.
NOT_DRAWN = {
    "errors and warnings": "AccuracyWarning ConvergenceError LinearityWarning StiffnessWarning",
    "what is returned": "AdaptResult Buckling ErrorEstimate HotSpot Linearised Modes Peak Reaction "
    "LoadCases Report SafetyFactor Solution",
    "files and pictures": "Part ResultFile plot read_mesh read_part show_progress write "
    "write_report",
    "views of a solution": "contact_pressure estimate_error face_normal peak_stress pressure "
    "principal_stresses recover strain traction von_mises",
    "in every model": "ElasticityProblem",
}
EXCUSED = set(" ".join(NOT_DRAWN.values()).split())
WANTED = set(fcfv.__all__) - EXCUSED | {
    "f",
    "initial_strain",
    "prestressed",
    *twins.TWINS,
    *twins.LATER,
}


def names(seed):
    twin, model = twins.draw(seed)
    return {twin, *model.names()}


def quick_seeds(first=24, last=500):
    """Return the first seeds, and each later one that is the first to draw a wanted name."""
    seeds = [twins.FIRST_OF_LATER + k for k in range(first // 2)]
    missing = WANTED - set().union(*map(names, seeds))
    for seed in range(last):
        drawn = names(seed)
        if seed < first or drawn & missing:
            seeds.append(seed)
            missing -= drawn
        elif not missing:
            break
    return seeds


QUICK = [*quick_seeds(), 260, 513, 764]  # Those have slender rubber that is pressed.
SLOW = [
    seed
    for seed in [*range(100), *range(twins.FIRST_OF_LATER, twins.FIRST_OF_LATER + 40)]
    if seed not in QUICK
]


@pytest.mark.parametrize("seed", slow_for(QUICK + SLOW, *SLOW))
def test_a_model_agrees_with_its_twin(seed):
    outcome = twins.run(seed)
    assert outcome.verdict == "agrees", str(outcome)


def test_every_condition_material_and_study_is_drawn():
    assert WANTED - set().union(*map(names, QUICK)) == set()


def test_no_condition_or_material_is_excused():
    for name in EXCUSED & set(fcfv.__all__):
        bases = {base.__name__ for base in getattr(getattr(fcfv, name), "__mro__", ())}
        assert not bases & {"Condition", "Material"}, name


def test_a_seed_always_gives_the_same_model():
    assert [str(twins.draw(seed)[1]) for seed in QUICK] == [str(twins.draw(s)[1]) for s in QUICK]


@pytest.mark.parametrize(
    ("compare", "verdict"),
    [
        (lambda model: [Check("stress", 0.2, 0.1)], "disagrees"),
        (lambda model: [Check("stress", float("nan"), 0.1)], "disagrees"),
        (lambda model: float("no number"), "disagrees"),
        (lambda model: twins.building.Built(model).problem.solve(), "refused"),
    ],
)
def test_only_a_clear_error_of_the_package_is_a_refusal(monkeypatch, compare, verdict):
    unsupported = twins.Twin(twins.drawing.draw_body, compare, 1)
    monkeypatch.setattr(twins, "TWINS", {"unsupported": unsupported})
    outcome = twins.run(7)
    assert outcome.verdict == verdict
    assert "Seed 7" in str(outcome) and outcome.model.material.kind in str(outcome)
