"""Orders 3 and 4 with their defaults, against published and exact values, and finite elements."""

import numpy as np
import pytest

import dolfinx_fcfv as fcfv
from cases import cook, elements, le11, roof, shell, sphere, thin
from cases.measures import relative_error


@pytest.mark.parametrize("name", thin.CASES)
def test_thin_and_stretched_parts(name):
    problem, measure, right = thin.CASES[name](order=3)
    problem.solve()
    assert measure() == pytest.approx(right, rel=0.01)
    if name.startswith("strip"):
        stress = fcfv.probe(fcfv.recover(problem.sigma), (50, 10, 0))[0, 0]
        print(stress)
        assert stress == pytest.approx(300, rel=0.03)


@pytest.mark.slow
def test_lames_sphere_beats_p2():
    domain = sphere.create_mesh(0.2)
    sigma, errors = sphere.exact(domain, 0.3)[1], []
    assert 2300 < domain.topology.index_map(3).size_global < 2700
    for nu in (0.5, 0.3):
        (problem := sphere.create_problem(domain, nu, order=3)).solve()
        errors.append(relative_error(problem.sigma, sigma))
    p2 = relative_error(elements.sphere_stress(domain, 0.3), sigma)
    recovered = relative_error(fcfv.recover(problem.sigma), sigma)
    print(errors, p2, recovered)
    assert max(errors) <= 0.75 * p2 and recovered < errors[1] / 2


def test_scordelis_lo_roof():
    assert roof.deflection(8, 1, order=3) == pytest.approx(roof.REFERENCE, rel=0.01)


@pytest.mark.parametrize(("material", "reference"), [cook.COMPRESSIBLE, cook.INCOMPRESSIBLE])
def test_cook_with_256_triangles(material, reference):
    u = cook.create_problem(cook.create_mesh("triangle", 8), material, order=3).solve()
    assert fcfv.probe(u, (48, 52))[1] == pytest.approx(reference, rel=0.01)


@pytest.mark.slow
def test_the_papers_shell_against_an_axisymmetric_solid():
    u = shell.create_problem(shell.create_mesh(80, 20, 2, degree=2), order=3).solve()
    print(error := shell.error_in_solid(u, elements.shell_displacement(), 80, 20))
    assert error < 0.015


def test_nafems_le11():
    domain = le11.create_mesh(0.12)
    print(stress := le11.stress(domain, order=3), domain.topology.index_map(3).size_global)
    assert domain.topology.index_map(3).size_global <= 5000
    assert np.isclose(stress, le11.REFERENCE, rtol=0.02)


def test_nafems_le11_on_864_hexahedra():
    print(stress := le11.stress(le11.create_hexahedra(), order=4))
    assert np.isclose(stress, le11.REFERENCE, rtol=0.01)
