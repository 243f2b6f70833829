"""Orders 3 to 6 are the scheme of their transcription, exact on polynomials, and stable."""

from mpi4py import MPI

import basix
import numpy as np
import pytest
import ufl
from dolfinx import fem, la
from scipy.spatial import KDTree

import dolfinx_fcfv as fcfv
import high_order
from cases import cook, cylinder, grids
from cases.measures import hooke, integrate, plane, relative_error, surface
from dolfinx_fcfv._mesh import reference
from helpers import (
    CELLS,
    DIRECT,
    WORLD,
    arrays,
    assert_close,
    cantilever,
    dense,
    everywhere,
    facets,
    left,
    lowest_eigenvalues,
    on_every_cell,
    planar,
    right,
    slow_for,
    table,
    values,
)

both_orders = pytest.mark.parametrize("order", [3, 4])
every_order = pytest.mark.parametrize("order", slow_for([3, 4, 5, 6], 6))


# These values of the work come from an independent prototype.
@pytest.mark.parametrize(
    ("order", "cell", "nu", "work"),
    [
        (3, "triangle", 1 / 3, 21.653667076),
        (3, "triangle", 0.49999, 18.674416641),
        (3, "quadrilateral", 1 / 3, 21.719202892),
        (3, "quadrilateral", 0.49999, 18.831283475),
        (3, "tetrahedron", 0.3, 271.589903303),
        (3, "hexahedron", 0.3, 272.520332587),
        (4, "triangle", 1 / 3, 21.609674201),
        (4, "triangle", 0.49999, 18.606480),
        (4, "tetrahedron", 0.3, 271.080579304),
    ],
)
def test_values_to_match(order, cell, nu, work):
    if cell in CELLS[:2]:
        material = fcfv.Isotropic(1, nu, "strain")
        problem = cook.create_problem(cook.create_mesh(cell, 8), material, order=order)
    else:
        bcs = [fcfv.Displacement(left, 0), fcfv.Traction(plane(0, 4), (0, 0, -1))]
        domain, material = grids.box(cell, (12, 3, 3), (4, 1, 1)), fcfv.Isotropic(1, nu)
        problem = cantilever(domain, order, material=material, bcs=bcs, f=(0, 0.1, 0))
    problem.solve()
    assert 2 * fcfv.strain_energy(problem) == pytest.approx(work, rel=1e-6)


# The prototype has 18.59979332 for order 6 at nu = 0.49999. That is its round-off: the work is
# linear in 0.5 − nu there, which the next test holds ours to.
@pytest.mark.parametrize(
    ("order", "nu", "work"),
    [
        (5, 1 / 3, 21.61511966),
        (5, 0.49999, 18.61750046),
        (5, 0.3, 271.16882271),
        (6, 1 / 3, 21.60554647),
        (6, 0.3, 271.05025457),
    ],
)
def test_values_to_match_on_coarser_meshes(order, nu, work):
    assert coarse_work(order, nu) == pytest.approx(work, rel=1e-6)


def test_order_6_keeps_its_digits_near_incompressibility():
    limit, near, far = (coarse_work(6, nu) for nu in (0.5, 0.49999, 0.499))
    assert near - limit == pytest.approx((far - limit) / 100, rel=5e-3)
    assert near == pytest.approx(18.59979332, rel=3e-6)


def coarse_work(order, nu):
    """The work on a box of tetrahedra if nu is 0.3, and else on Cook's membrane."""
    if nu == 0.3:
        bcs = [fcfv.Displacement(left, 0), fcfv.Traction(plane(0, 4), (0, 0, -1))]
        domain, material = grids.box("tetrahedron", (4, 2, 2), (4, 1, 1)), fcfv.Isotropic(1, nu)
        problem = cantilever(domain, order, material=material, bcs=bcs, f=(0, 0.1, 0))
    else:
        material = fcfv.Isotropic(1, nu, "strain")
        problem = cook.create_problem(cook.create_mesh("triangle", 4), material, order=order)
    problem.solve()
    return 2 * fcfv.strain_energy(problem)


@pytest.mark.parametrize("degree", [3, 4])
def test_the_points_of_joints_on_a_triangle_make_a_good_rule(degree):
    triangle, exact_for = basix.CellType.triangle, 2 * degree - 1
    rules = reference.nodal_rule(triangle, degree), reference.rule(triangle, exact_for)
    ours, wanted = (
        own.weights @ reference.lagrange(triangle, exact_for, own.points) for own in rules
    )
    assert_close(ours, wanted, 1e-12)
    assert rules[0].weights.min() > 0


def warped(cell, degree, comm):
    dim = grids.DIMENSION[cell]
    domain = grids.box(cell, (2, 1, 1) if cell == "hexahedron" else 1 + (dim == 2), comm=comm)
    domain = grids.mapped(
        domain, lambda x: x + 0.08 * np.sin(2 * x[[1, 0, 0]] + x[2]) * [[0], [1], [dim - 2]], degree
    )
    x = domain.geometry.x
    x[:, 0] *= 1 + (
        0.02 * np.sin(3 * x[:, 1]) * x[:, 0] + 0.2 * (1 - x[:, 0]) * x[:, 1] * (1 + x[:, 2])
    )
    return domain


@every_order
@pytest.mark.parametrize("degree", [1, 2], ids=["warped", "curved"])
@pytest.mark.parametrize("cell", CELLS)
def test_transcription(cell, degree, order):
    dim, domain = grids.DIMENSION[cell], warped(cell, degree, WORLD)
    points, cells = arrays(warped(cell, degree, MPI.COMM_SELF))

    def far(x):
        return x[0] > 0.95

    def data(k):
        return lambda x: np.array([k + x[1], x[0] - k * x[1], k * x[0]][:dim])

    def condition(corners):
        if left(corners).all():
            return "displacement", data(1)
        return ("traction", data(2)) if far(corners).all() else None

    arguments = (
        order - 2,
        cell,
        degree,
        points,
        cells,
        1.3,
        0.7,
        data(3),
        lambda x: 0.1 * x[0] - x[1],
    )
    options = {"material": fcfv.Lame(1.3, 0.7, "strain" if dim == 2 else None), "f": data(3)}
    options["initial_strain"] = arguments[-1]
    free_body = cantilever(domain, order, bcs=[], **options)
    # A point for each node, which tells it from those of other faces.
    space = free_body.u_hat.function_space
    surface_x, dofs = space.mesh.geometry.x[space.mesh.geometry.dofmaps[0], :dim], space.dofmap.list
    corners = basix.create_element(basix.ElementFamily.P, space.mesh.basix_cell(), 1)
    shares = corners.tabulate(0, space.element.interpolation_points)[0, ..., 0]
    keys = np.empty((dofs.size, dim))
    keys[dofs] = (shares + 1 / 7 / corners.dim) @ surface_x[:, : corners.dim]
    keys = np.concatenate(WORLD.allgather(keys[: space.dofmap.index_map.size_local]))

    for last, bc in [
        (None, None),
        (("spring", lambda x: 2 + x[1]), fcfv.Spring(plane(0, 0), lambda x: 2 + x[1])),
    ]:

        def chosen(corners, last=last):
            return last if last and left(corners).all() else condition(corners)

        names, K, u, _ = high_order.solve(*arguments, chosen)
        wanted = [
            sum((share + 1 / 7 / len(name)) * points[vertex] for vertex, share in name)
            for name in names
        ]
        nodes = KDTree(keys).query(wanted)[1]
        rows = (dim * nodes[:, None] + np.arange(dim)).ravel()
        bcs = [bc or fcfv.Displacement(left, data(1)), fcfv.Traction(far, data(2))]
        problem = cantilever(domain, order, bcs=bcs, **options)
        problem.solve()
        # The data are integrated exactly only where faces are flat and cells straight.
        exact = 1e-11 if order < 5 else 1e-7  # The transcription's monomials lose digits.
        rough = exact if degree == 1 and cell != "hexahedron" else 1e-4
        A = np.concatenate(WORLD.allgather(dense((problem if bc else free_body).A)))
        assert_close(A[np.ix_(rows, rows)], K, rough if bc else exact)
        assert_close(values(problem.u_hat)[nodes], u, rough)


def patch_errors(domain, order, degree, nu=0.3):
    """Clamp one side to a polynomial of `degree`, and load the others with its stress."""
    x, dim, rng = ufl.SpatialCoordinate(domain), domain.topology.dim, np.random.default_rng(0)
    u = ufl.as_matrix(rng.normal(size=(dim, dim))) * x + ufl.as_vector([1, 2, 3][:dim])
    for _ in range(1, degree):
        u = (1 + x[0] / 3) * u + ufl.as_vector(
            [ufl.dot(x, ufl.as_matrix(m) * x) for m in rng.normal(size=(dim,) * 3)]
        )
    sigma, wall = (
        hooke(u, 2, nu),
        facets(domain, lambda x: np.isclose(x[0], x[1] / 5 * (degree > 1))),
    )
    rest = np.setdiff1d(facets(domain, everywhere), wall)
    bcs = [fcfv.Displacement(wall, u), fcfv.Traction(rest, sigma * ufl.FacetNormal(domain))]
    problem = cantilever(domain, order, nu, bcs=bcs, f=-ufl.div(sigma) if degree > 1 else None)
    errors = [relative_error(problem.solve(), u), relative_error(problem.sigma, sigma)]
    return *errors, relative_error(fcfv.strain(problem), ufl.sym(ufl.grad(u)))


@on_every_cell
@every_order
def test_polynomials_are_exact(cell, order):
    domain = grids.unit(cell, 3 if order < 5 else 2, 0.2 * (cell in CELLS[::2]))
    domain.geometry.x[:, 0] += domain.geometry.x[:, 1] / 5
    assert max(patch_errors(domain, order, order - 1)) < 1e-9


@both_orders
def test_affine_fields_are_exact_on_warped_hexahedra(order):
    assert max(patch_errors(grids.unit("hexahedron", 4, 1 / 4), order, 1)) < 1e-9


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.serial
@both_orders
def test_only_rigid_motions_cost_nothing(cell, curved, order):
    dim = grids.DIMENSION[cell]
    rigid, domain = dim * (dim + 1) // 2, grids.unit(cell, 5 - dim, 0.2)
    spectrum = lowest_eigenvalues(grids.bent(domain) if curved else domain, order, rigid + 1)
    assert np.abs(spectrum[:rigid]).max() < 1e-9 and spectrum[rigid] > 1


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("cell", CELLS)
@every_order
def test_reactions_balance_on_curved_cells(cell, nu, order):
    dim, straight = grids.DIMENSION[cell], grids.unit(cell, 2)
    wall, end, top = (facets(straight, side) for side in (left, right, plane(1, 1)))
    domain = grids.bent(straight)
    bcs = [fcfv.Displacement(wall, 0), fcfv.Pressure(end, 2), fcfv.Spring(top, 0.3)]
    problem = cantilever(
        domain, order, nu, bcs=bcs, f=(0.5, -1, 2)[:dim], initial_strain=lambda x: x[0]
    )
    problem.solve()

    x, f = ufl.SpatialCoordinate(domain), ufl.as_vector((0.5, -1, 2)[:dim])
    g, ds = -2 * ufl.FacetNormal(domain), surface(domain, end)(degree=8)
    force = integrate(domain, g[1] * ds + f[1] * ufl.dx(domain, degree=8))
    torque = (x[0] * g[1] - x[1] * g[0]) * ds + (x[0] * f[1] - x[1] * f[0]) * ufl.dx(degree=8)
    supports = fcfv.reaction(problem, np.union1d(wall, top))
    assert -supports.force[1] == pytest.approx(force, rel=1e-9)
    assert -np.ravel(supports.moment)[-1] == pytest.approx(integrate(domain, torque), rel=1e-9)


@on_every_cell
@every_order
def test_tractions_are_linear_and_conservative(cell, order):
    domain, dim = planar(cell), grids.DIMENSION[cell]

    def load(x):
        return [1 + x[1], 2 - x[1], 3 * x[dim - 1]][:dim]

    bcs = [fcfv.Displacement(left, 0), fcfv.Traction(right, load)]
    problem = cantilever(domain, order, bcs=bcs, f=np.ones(dim), petsc_options=DIRECT)
    problem.solve()
    traction, normal = fcfv.traction(problem), fcfv.face_normal(problem)
    x, n = ufl.SpatialCoordinate(domain), ufl.FacetNormal(domain)
    misfit = traction - ufl.as_vector(load(x))
    maps = {"entity_maps": [problem.entity_map]}
    assert integrate(domain, ufl.dot(misfit, misfit) * surface(domain, right), **maps) < 1e-20

    # Each cell is in balance, in its moment too, under the one traction that each face has.
    v = ufl.TestFunction(fem.functionspace(domain, ("DG", 0)))

    def torque(force):
        return (1 + x[0]) * force[1] - x[1] * force[0]

    on_face = v * torque(traction) * ufl.dot(normal, n)
    form = (on_face("+") + on_face("-")) * ufl.dS(domain) + on_face * ufl.ds(domain)
    form += v * torque((1, 1)) * ufl.dx(domain)
    moments = fem.assemble_vector(fem.form(form, **maps))
    moments.scatter_reverse(la.InsertMode.add)
    moments.scatter_forward()
    assert_close(moments.array, 0, 1e-11, scale=1)


@pytest.mark.parametrize("cell", CELLS[:3])
@both_orders
def test_a_curved_roller_lets_a_ring_turn(cell, order):
    """Without the normal at each node, the bore would hold it back."""
    domain = cylinder.create_mesh(cell, 4, degree=2)

    def turn(x):
        return np.array([-x[1], x[0], 0 * x[0]][: domain.topology.dim])

    end = facets(domain, lambda x: np.isclose(np.arctan2(x[1], x[0]), cylinder.ANGLES[0]))
    bcs = [
        fcfv.Symmetry(lambda x: np.isclose(np.hypot(x[0], x[1]), 1)),
        fcfv.Displacement(end, turn),
    ]
    x, u = table(cantilever(domain, order, bcs=bcs).solve())
    assert_close(u, turn(x.T).T, 1e-4)


@pytest.mark.parametrize("pc_type", ["cholesky", "fieldsplit"])
@pytest.mark.parametrize("cell", CELLS[1:])
@both_orders
def test_an_enclosed_curved_body_has_no_mean_pressure(cell, pc_type, order):
    domain = grids.bent(grids.unit(cell, 3))
    f, bcs = np.eye(domain.topology.dim)[1], [fcfv.Displacement(everywhere, 0)]
    problem = cantilever(domain, order, 0.5, bcs=bcs, f=f, petsc_options={"pc_type": pc_type})
    problem.solve()
    x, p = table(fcfv.pressure(problem))
    height = ufl.SpatialCoordinate(domain)[1] * ufl.dx
    mean = integrate(domain, height) / integrate(domain, 1 * ufl.dx(domain))
    assert_close(p[:, 0], x[:, 1] - mean, 0.05)


@both_orders
def test_a_cell_that_is_inside_out_is_refused(order):
    domain = grids.mapped(grids.unit("triangle", 1, comm=MPI.COMM_SELF), lambda x: x)
    x = domain.geometry.x
    x[np.isclose(x[:, :2], (0.5, 0)).all(axis=1), 1] = 0.45
    with pytest.raises(ValueError, match=r"inside out.*more finely"):
        cantilever(domain, order)


@pytest.mark.parametrize("cell", CELLS)
def test_recovery_is_exact_on_quadratic_fields(cell):
    domain = planar(cell)
    function = fem.Function(fem.functionspace(domain, ("DG", 2)))
    function.interpolate(lambda x: 1 + x[0] * x[1] - 2 * x[0] ** 2 + x[2] * (x[2] + x[1]))
    x, found = table(fcfv.recover(function, degree=2))
    assert_close(found[:, 0], fcfv.probe(function, x), 1e-8)
    assert fcfv.recover(function).ufl_element().degree == 1
