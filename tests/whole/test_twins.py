"""Seeded random models agree with their twins. benchmarks/random_models.py runs 2,000 of them."""

import inspect

import pytest

import dolfinx_fcfv as fcfv
import twins
from helpers import slow_for
from twins.comparison import Check

QUICK = list(range(30))
SLOW = list(range(30, 90))

# Every other public name has to be drawn, so a new one must join the generator or this list.
NOT_DRAWN = {
    "errors and warnings": "AccuracyWarning ConvergenceError LinearityWarning StiffnessWarning",
    "what is returned": "AdaptResult Buckling ErrorEstimate HotSpot Linearised Modes Peak Reaction "
    "Report",
    "files and pictures": "Part ResultFile plot read_mesh read_part show_progress write "
    "write_report",
    "views of a solution": "contact_pressure estimate_error face_normal peak_stress pressure "
    "principal_stresses recover strain traction von_mises",
    "in every model": "ElasticityProblem",
}


@pytest.mark.parametrize("seed", slow_for(QUICK + SLOW, *SLOW))
def test_a_model_agrees_with_its_twin(seed):
    outcome = twins.run(seed)
    assert outcome.verdict == "agrees", str(outcome)


def test_every_condition_material_and_study_is_drawn():
    excused = set(" ".join(NOT_DRAWN.values()).split())
    bases = inspect.getmro(fcfv.Traction)[-3], inspect.getmro(fcfv.Isotropic)[-3]
    assert [base.__name__ for base in bases] == ["Condition", "Material"]
    public = {name: getattr(fcfv, name) for name in fcfv.__all__}
    classes = {name for name, item in public.items() if inspect.isclass(item)}
    assert not {name for name in classes if issubclass(public[name], bases)} & excused

    wanted = set(public) - excused | {"f", "initial_strain", "prestressed"}
    drawn = [twins.draw(seed) for seed in QUICK]
    assert wanted - set().union(*(model.names() for _, model in drawn)) == set()
    assert {twin for twin, _ in drawn} == set(twins.TWINS)


def test_a_seed_always_gives_the_same_model():
    assert [str(twins.draw(seed)[1]) for seed in QUICK] == [str(twins.draw(s)[1]) for s in QUICK]


@pytest.mark.parametrize(
    ("compare", "verdict"),
    [
        (lambda model: [Check("stress", 0.2, 0.1)], "disagrees"),
        (lambda model: [Check("stress", float("nan"), 0.1)], "disagrees"),
        (lambda model: float("no number"), "disagrees"),
        (lambda model: fcfv.ElasticityProblem(None, None, order=4).no_such_thing, "disagrees"),
        (lambda model: twins.building.Built(model).problem.solve(), "refused"),
    ],
)
def test_only_a_clear_error_of_the_package_is_a_refusal(monkeypatch, compare, verdict):
    unsupported = twins.Twin(twins.drawing.draw_body, compare, 1)
    monkeypatch.setattr(twins, "TWINS", {"unsupported": unsupported})
    outcome = twins.run(7)
    assert outcome.verdict == verdict
    assert "Seed 7" in str(outcome) and outcome.model.material.kind in str(outcome)
