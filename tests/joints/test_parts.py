"""Assemblies from CAD files."""

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases.assemblies import press_fit_pressure
from dolfinx_fcfv._cad import shapes
from drawing import at, builder, cut, fuse, occ, part_of
from helpers import values


def pin_in_hub(overlap):
    def draw():
        cut(occ.addCylinder(0, 0, 0, 0, 0, 10, 20), occ.addCylinder(0, 0, 0, 0, 0, 10, 10))
        occ.addCylinder(0, 0, -5, 0, 0, 30, 10 + overlap)

    return draw


def pushed(part):
    held = part.faces(near=(20, 0, 5))
    problem = builder(fcfv.Displacement(held, 0), fcfv.Force(at(part, 2, 25), (1000, 0, 500)))(
        part.mesh(8)
    )
    problem.solve()
    assert fcfv.reaction(problem, held).force == approx([-1000, 0, -500], abs=1e-3)
    return fcfv.strain_energy(problem)


def test_a_pin_that_is_larger_than_its_bore_is_bonded(tmp_path):
    part = part_of(pin_in_hub(0.02), tmp_path)
    assert "Solids 1 and 2 are meshed apart, and bonded" in repr(part)
    assert pushed(part) == approx(pushed(part_of(pin_in_hub(0), tmp_path)), rel=0.05)


def test_solids_that_gmsh_cannot_join_are_bonded(tmp_path, monkeypatch):
    def fail(*_):
        raise Exception("Boolean fragments failed")

    joined = pushed(part_of(pin_in_hub(0), tmp_path))
    monkeypatch.setattr(shapes.load_gmsh().model.occ, "fragment", staticmethod(fail))
    part = part_of(pin_in_hub(0), tmp_path)
    assert "bonded" in repr(part)
    assert pushed(part) == approx(joined, rel=0.03)


def test_a_press_fit_as_it_is_drawn(tmp_path):
    def draw():
        cut(occ.addCylinder(0, 0, 0, 0, 0, 10, 20), occ.addCylinder(0, 0, 0, 0, 0, 10, 10))
        occ.addCylinder(0, 0, 0, 0, 0, 10, 10.02)

    part = part_of(draw, tmp_path, apart=[2])
    bore, pin = part.touching(1, 2)
    assert (bore, pin) == (part.faces(near=(9.99, 0, 5)), part.faces(near=(10.03, 0, 5)))
    result = fcfv.adapt(part, builder(fcfv.Contact(bore, pin), free_modes="project"))
    pressure = press_fit_pressure(210e3, 0.02)
    assert values(fcfv.contact_pressure(result.problem)).max() == approx(pressure, rel=0.03)
    assert result.peak.value == approx(pressure * 7 / 3, rel=0.02)  # Lamé's, at the bore.


def bolted():
    for z in (0, 10):
        cut(occ.addBox(-15, -15, z, 30, 30, 10), occ.addCylinder(0, 0, -1, 0, 0, 30, 5.5))
    head, nut = (occ.addCylinder(0, 0, z, 0, 0, 6, 8) for z in (20, -6))
    fuse(occ.addCylinder(0, 0, 0, 0, 0, 20, 5), head, nut)


@pytest.mark.slow
def test_a_whole_solid_as_a_bolt(tmp_path):
    part = part_of(bolted, tmp_path, apart=[2, 3])
    joints = [part.touching(*pair) for pair in ((1, 2), (1, 3), (2, 3))]
    bcs = [fcfv.Contact(*faces, friction=0.15) for faces in joints]
    bcs += [fcfv.Bolt(part.solids(3), 20e3), fcfv.Displacement(part.faces(near=(15, 0, 5)), 0)]
    problem = builder(*bcs, order=3)(part.mesh(6))
    problem.solve()
    for faces, sign in zip(joints, (-1, 1, -1), strict=True):
        assert fcfv.reaction(problem, faces[0]).force[2] == approx(sign * 20e3, rel=1e-3)
    assert fcfv.probe(problem.sigma, (0, 0, 10))[2, 2] == approx(20e3 / 25 / np.pi, rel=0.01)


def test_touching_says_what_is_wrong(tmp_path):
    def draw():
        for x in (0, 1, 5):
            occ.addBox(x, 0, 0, 1, 1, 1)

    part = part_of(draw, tmp_path, apart=[3])
    for solids, words in [
        ((1, 2), r"apart=\[2\]"),
        ((1, 3), "no faces that are near"),
        ((1, 1), "two different"),
        ((1, 4), "no solid 4"),
    ]:
        with pytest.raises(ValueError, match=words):
            part.touching(*solids)


def pin_in_blind_hole():
    """The pin's end is 2.5 above the bottom. Beneath that is a cavity, which it cannot reach."""
    hole, cavity = occ.addCylinder(0, 0, 6, 0, 0, 20, 5), occ.addBox(-11, -3, 5, 22, 6, 0.5)
    cut(occ.addBox(-10, -10, 0, 20, 20, 20), hole, cavity)
    occ.addCylinder(0, 0, 8.5, 0, 0, 20, 5)


def test_touching_offers_an_end_stop_beside_a_nearer_bore(tmp_path):
    part = part_of(pin_in_blind_hole, tmp_path, apart=[2])
    hub, pin = part.touching(1, 2)
    bottom, end = at(part, 2, 6), at(part, 2, 8.5)
    assert hub.tags == bottom.tags | part.faces(near=(5, 0, 7)).tags
    assert pin.tags == end.tags | part.faces(near=(5, 0, 25)).tags


@pytest.mark.slow
def test_only_contact_across_the_drawn_gap_closes_an_end_stop(tmp_path):
    part = part_of(pin_in_blind_hole, tmp_path, apart=[2])
    (hub, pin), end, data = part.touching(1, 2), at(part, 2, 8.5), part.mesh(8)

    def on_stop(joint):
        bcs = [fcfv.Displacement(at(part, 2, 0), 0), joint]
        bcs.append(fcfv.Displacement(at(part, 2, 28.5), (0, 0, -2.501)))
        problem = builder(*bcs, order=3)(data)
        problem.solve()
        return fcfv.reaction(problem, end).force[2], fcfv.reaction(problem, pin).force[2]

    at_end, in_all = on_stop(fcfv.Contact(hub, pin))
    assert at_end > 100 and at_end == approx(in_all, rel=1e-3)
    for joint in (fcfv.Bonded(hub, pin), fcfv.Contact(hub, pin, interference=0.01)):
        assert on_stop(joint)[0] == approx(0, abs=1)
