"""Conservation, reactions, derived stresses, recovery and probes."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy.spatial import KDTree

import dolfinx_fcfv as fcfv
import paper
from cases import bracket, cylinder, grids, manufactured
from cases.measures import integrate, plane, relative_error, surface
from helpers import (
    CELLS,
    arrays,
    assert_close,
    cantilever,
    left,
    planar,
    right,
    table,
    tag_cells,
    values,
)


@pytest.mark.serial
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_tractions_balance_in_each_cell(cell, order):
    """One traction for each face balances both of its cells, so it cancels across the face."""
    domain, dim = grids.unit(cell, 3, 0.2), grids.DIMENSION[cell]

    def f(x):
        return np.array([1 + x[1], x[0] - 2, 3 * x[1]][:dim])

    problem = cantilever(domain, order, f=f, initial_strain=lambda x: x[0] ** 2)
    problem.solve()
    points, traction = table(fcfv.traction(problem))
    normal, finder = values(fcfv.face_normal(problem)), KDTree(points)
    x, cells = arrays(domain)
    for vertices in cells:
        volume, centroid, faces = paper.measure(cell, x, vertices)
        net = volume * f(centroid)
        for key, area, outward, _ in faces:
            face = finder.query(x[list(key)].mean(axis=0))[1]
            net += area * traction[face] * (normal[face] @ outward)
        assert_close(net, 0, 1e-12, scale=1)
    assert_close(traction[right(points.T)], [0.2, -1, 0.4][:dim], 1e-11)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("order", [1, 2])
def test_reactions_balance_the_loads(order, nu):
    domain, about = bracket.create_mesh(0.16), np.array([1.0, 2.0, 3.0])
    x = ufl.SpatialCoordinate(domain)
    g, f = ufl.as_vector([x[1], 0.3, -x[0]]), ufl.as_vector([0.2, x[2], -1])
    bcs = [
        fcfv.Displacement(bracket.wall, lambda x: (0.1 * x[1] * x[2], 0, 0)),
        fcfv.Traction(bracket.top, g),
        fcfv.Spring(plane(0, 4), 0.1),
    ]
    problem = cantilever(domain, order, nu, bcs=bcs, f=f)
    problem.solve()
    assert problem.report.iterations > 1
    ds, r = surface(domain, bracket.top), x - ufl.as_vector(about)
    force = [integrate(domain, g[k] * ds + f[k] * ufl.dx(domain)) for k in range(3)]
    moment = [
        integrate(domain, ufl.cross(r, g)[k] * ds + ufl.cross(r, f)[k] * ufl.dx) for k in range(3)
    ]
    supports = [fcfv.reaction(problem, side, about) for side in (bracket.wall, plane(0, 4))]
    assert_close(-sum(s.force for s in supports), force, 1e-7)
    if order == 2:
        assert_close(-sum(s.moment for s in supports), moment, 1e-7)


def test_moment_in_2d():
    problem = cantilever(planar("quadrilateral"))
    problem.solve()
    assert fcfv.reaction(problem, left, about=(0, 0.5)).moment == pytest.approx(1)
    assert fcfv.reaction(problem, right).moment == pytest.approx(-1.1)


@pytest.mark.parametrize(("model", "zz"), [("stress", 0), ("strain", 0.3)])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_measures_of_a_uniform_pull(order, model, zz):
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(right, -1)]
    problem = cantilever(planar("triangle"), order, material=fcfv.Isotropic(2, 0.3, model), bcs=bcs)
    problem.solve()
    assert_close(values(fcfv.von_mises(problem)), np.sqrt(1 - zz + zz**2))
    assert_close(values(fcfv.pressure(problem)), -(1 + zz) / 3)
    assert_close(values(fcfv.principal_stresses(problem)), (1, zz, 0))
    assert_close(values(fcfv.strain(problem)), np.array([1 - 0.3 * zz, 0, 0, -0.3 - 0.3 * zz]) / 2)
    assert fcfv.strain_energy(problem) == pytest.approx((1 - 0.3 * zz) / 4)


@pytest.mark.parametrize("cell", CELLS)
def test_recovery_is_exact_on_linear_fields_up_to_the_corners(cell):
    function = fem.Function(fem.functionspace(planar(cell), ("DG", 0, (2,))))
    function.interpolate(lambda x: np.array([1 + x[0] - 2 * x[1], x[1] + x[2]]))
    x, found = table(fcfv.recover(function))
    assert_close(found, np.stack([1 + x[:, 0] - 2 * x[:, 1], x[:, 1:].sum(axis=1)], axis=1))


@pytest.mark.parametrize("cell", CELLS[:2])
def test_recovered_stress_converges_faster(cell):
    errors = []
    for n in (16, 32):
        problem = manufactured.create_problem(domain := grids.unit(cell, n), 0.3, order=2)
        problem.solve()
        sigma = manufactured.exact(domain, 0.3)[1]
        errors.append(
            [relative_error(s, sigma) for s in (problem.sigma, fcfv.recover(problem.sigma))]
        )
    plain, recovered = np.log2(np.divide(*errors))
    assert plain < 1.1 and recovered > 1.5


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("cell", CELLS)
def test_probe(cell, scale):
    domain, dim = grids.unit(cell, 3, 0.2), grids.DIMENSION[cell]
    domain.geometry.x[:] *= scale
    function = fem.Function(fem.functionspace(domain, ("DG", 1, (dim,))))
    function.interpolate(lambda x: x[:dim])
    points = np.vstack(
        [np.random.default_rng(1).random((20, dim)), np.eye(dim), np.full(dim, 1 / 3)]
    )
    assert_close(fcfv.probe(function, scale * points), scale * points)
    assert fcfv.probe(function, np.zeros(dim)).shape == (dim,)
    with pytest.raises(ValueError, match="outside the mesh"):
        fcfv.probe(function, np.full(dim, 1.2 * scale))


def test_probe_averages_where_cells_meet_and_reaches_curved_boundaries():
    step = fem.Function(fem.functionspace(grids.unit("quadrilateral", 2), ("DG", 0)))
    step.interpolate(lambda x: 1.0 * (x[0] > 0.5))
    assert fcfv.probe(step, [(0.5, 0.2), (0.5, 0.5), (0.51, 0.5)]).tolist() == [0.5, 0.5, 1]
    problem = cylinder.create_problem(cylinder.create_mesh("triangle", 8), 0.5, order=2)
    direction = np.array([np.cos(0.57), np.sin(0.57)])
    assert_close(fcfv.probe(problem.solve(), 2 * direction), direction, 0.01)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_strain_energy_is_half_the_work(cell, order):
    domain, dim = planar(cell), grids.DIMENSION[cell]
    f, g = ufl.as_vector([0.5, 2, -1][:dim]), ufl.as_vector([0.2, -1, 0.4][:dim])
    problem = cantilever(domain, order, f=f)
    u = problem.solve()
    on_faces = ufl.dot(g, problem.u_hat) * surface(domain, right)
    work = fem.assemble_scalar(fem.form(on_faces, entity_maps=[problem.entity_map]))
    work = domain.comm.allreduce(work) + integrate(domain, ufl.dot(f, u) * ufl.dx)
    # Order 1 takes the body force at the centroid, as its constant u does.
    assert 2 * fcfv.strain_energy(problem) == pytest.approx(work, rel=1e-9)


@pytest.mark.parametrize(("layers", "error"), [(2, 0.2), (4, 0.05)])
def test_peaks_come_from_the_recovered_tensor(layers, error):
    bcs = [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 10), (0, 0, 1))]
    domain = grids.box("hexahedron", (40, layers, layers), (10, 1, 1))
    problem = cantilever(domain, material=fcfv.Isotropic(210e3, 0.3), bcs=bcs)
    problem.solve()
    top = (5, 0.5, 1)  # Beam theory has -30 there.
    assert fcfv.probe(fcfv.von_mises(problem, recovered=True), top) == pytest.approx(30, rel=error)
    lowest = fcfv.probe(fcfv.principal_stresses(problem, recovered=True), top)[2]
    assert lowest == pytest.approx(-30, rel=error)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_recovered_measures_keep_materials_apart_and_include_z(order):
    domain = grids.unit("quadrilateral", 4)
    tags = tag_cells(domain, lambda x: x[0] > 0.5)
    # Equal nu (1 + nu) / E, so that both halves contract alike and the pull stays uniform.
    young, nu = (fcfv.by_tag(domain, tags, v) for v in ({1: 0.11, 2: 0.56}, {1: 0.1, 2: 0.4}))
    bcs = [fcfv.Symmetry(left), fcfv.Symmetry(plane(1, 0)), fcfv.Pressure(right, -1)]
    problem = cantilever(domain, order, material=fcfv.Isotropic(young, nu, "strain"), bcs=bcs)
    problem.solve()
    points, zz = [(0.49, 1), (0.51, 1)], np.array([0.1, 0.4])
    assert_close(fcfv.probe(fcfv.von_mises(problem, True, tags), points), np.sqrt(1 - zz + zz**2))
    assert_close(fcfv.probe(fcfv.principal_stresses(problem, True, tags), points)[:, 1], zz)
    with pytest.raises(ValueError, match="recovered=True"):
        fcfv.von_mises(problem, tags=tags)
