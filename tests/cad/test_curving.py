"""Cubic and quartic cells for orders 5 and 6."""

import numpy as np
import pytest
import ufl
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import sphere
from cases.measures import integrate, plane, relative_error
from drawing import STEEL, at, builder, cut, occ, part_of


def hollow_octant():
    cut(*(occ.addSphere(0, 0, 0, radius, -1, 0, np.pi / 2, np.pi / 2) for radius in (2, 1)))


def test_each_degree_follows_a_sphere_more_closely(tmp_path):
    part, errors = part_of(hollow_octant, tmp_path), []
    for order, degree in ((3, 2), (5, 3), (6, 4)):
        data = part.mesh(order=order)
        assert data.mesh.geometry.cmaps[0].degree == degree
        x = ufl.SpatialCoordinate(data.mesh)
        ds = ufl.Measure("ds", data.mesh, subdomain_data=data.facet_tags, metadata={"degree": 10})
        (bore,) = part.faces(near=(0.5, 0.5, 0.5)).tags
        errors.append(integrate(data.mesh, (ufl.sqrt(x**2) - 1) ** 2 * ds(bore)) ** 0.5)
    assert errors[1] < errors[0] / 3 and errors[2] < errors[1] / 10


@pytest.mark.parametrize(
    ("order", "error", "bar"),  # Order 6 has no higher one to narrow its bar.
    [(5, 1.3e-3, 6.5e-3), pytest.param(6, 2e-4, 3.5e-3, marks=pytest.mark.slow)],
)
def test_lames_sphere(order, error, bar, tmp_path):
    domain = part_of(hollow_octant, tmp_path).mesh(order=order).mesh
    problem = sphere.create_problem(domain, 0.3, order=order)
    problem.solve()
    assert relative_error(problem.sigma, sphere.exact(domain, 0.3)[1]) < error
    peak = fcfv.peak_stress(problem)
    assert abs(peak.value - 12 / 7) <= peak.error < bar * peak.value


@pytest.mark.parametrize("order", [5, 6])
def test_adapt_curves_the_cells_of_a_plane_model(model, order):
    occ.cut([(2, occ.addRectangle(0, 0, 0, 400, 400))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.synchronize()
    bcs = fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(plane(0, 400), -1)
    build = builder(*bcs, material=fcfv.Isotropic(210e3, 0.3, "stress"), order=order)
    result = fcfv.adapt(model, build, 0.002)
    assert result.problem.domain.geometry.cmaps[0].degree == order - 2
    assert result.converged and result.peak.value == approx(3, abs=result.peak.error + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("order", [5, pytest.param(6, marks=pytest.mark.serial)])
def test_a_rod_with_its_files(order, tmp_path):
    part = part_of(lambda: occ.addCylinder(0, 0, 0, 8, 0, 0, 1), tmp_path)
    bcs = [fcfv.Displacement(at(part, 0, 0), 0), fcfv.Moment(at(part, 0, 8), (1, 0, 0))]
    problem = fcfv.ElasticityProblem(part.mesh(order=order).mesh, STEEL, order=order, bcs=bcs)
    twist = 8 / (210e3 / 2.6 * np.pi / 2)
    assert fcfv.probe(problem.solve(), (8, 0.5, 0))[2] == approx(0.5 * twist, rel=1e-3)

    folder = problem.domain.comm.bcast(tmp_path)
    for name in ("rod.vtu", "rod.xdmf", "rod.pvd"):
        fcfv.write(folder / name, problem)
    fcfv.write_report(folder / "rod.html", problem)
    assert f"order {order}" in (folder / "rod.html").read_text()


def test_a_mesh_for_no_order_is_refused(tmp_path):
    with pytest.raises(ValueError, match="order must be"):
        part_of(hollow_octant, tmp_path).mesh(order=7)
