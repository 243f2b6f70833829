"""Materials and initial strains, against exact solutions."""

import gmsh
import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy.spatial.transform import Rotation

import dolfinx_fcfv as fcfv
import paper
from cases import cad, grids
from cases.measures import plane, relative_error
from helpers import (
    CELLS,
    assert_close,
    cantilever,
    everywhere,
    left,
    planar,
    right,
    table,
    tag_cells,
    values,
)

MODELS = [("triangle", "stress"), ("quadrilateral", "strain"), ("tetrahedron", None)]


def rollers(dim):
    return [fcfv.Symmetry(plane(axis, 0)) for axis in range(dim)]


@pytest.mark.parametrize("moduli", [(1, 1e6), (1e6, 1)])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_two_layer_bar(order, cell, moduli):
    domain, dim = grids.unit(cell, 4), grids.DIMENSION[cell]
    tags = tag_cells(domain, lambda x: x[0] > 0.5)
    young = fcfv.by_tag(domain, tags, dict(zip((1, 2), moduli, strict=True)))
    material = fcfv.Isotropic(young, 0, "stress" if dim == 2 else None)
    problem = cantilever(
        domain,
        order,
        material=material,
        bcs=[*rollers(dim), fcfv.Pressure(right, -1)],
        petsc_options={"pc_type": "cholesky"},
    )
    x, u = table(problem.solve())
    stretch = np.minimum(x[:, 0], 0.5) / moduli[0] + np.maximum(x[:, 0] - 0.5, 0) / moduli[1]
    assert_close(u, np.outer(stretch, np.eye(dim)[0]))
    assert_close(values(problem.sigma), np.eye(dim * dim)[0])
    apart = values(fcfv.recover(fcfv.strain(problem), tags))[:, 0]
    assert_close(np.minimum(abs(apart - 1), abs(apart - 1e-6)), 0, scale=1)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("cell", "model"), MODELS)
def test_all_descriptions_of_an_isotropic_material_agree(cell, model, order):
    domain, mu = planar(cell), 2 / 2.6
    turn = Rotation.from_rotvec([0.4, 0.2, -0.9]).as_matrix()
    materials = [
        fcfv.Isotropic(2, 0.3, model),
        fcfv.Isotropic(lambda x: 2 + 0 * x[0], fem.Constant(domain, 0.3), model),
        fcfv.Lame(1.5 * mu, mu, model),
        fcfv.Orthotropic((2, 2, 2), (0.3, 0.3, 0.3), (mu, mu, mu), turn, model),
        fcfv.Anisotropic(
            lambda x: np.multiply.outer(paper.elasticity_matrix(2, 0.3, 3), x[0] ** 0), plane=model
        ),
    ]
    if model == "stress":
        materials.append(fcfv.Anisotropic(paper.elasticity_matrix(2, 0.3, 2, 1), 0.7, model))
    results = []
    for material in materials:
        problem = cantilever(domain, order, material=material, initial_strain=lambda x: x[0] * x[1])
        problem.solve()
        results.append([values(problem.u), values(fcfv.principal_stresses(problem))])
    for result in results[1:]:
        for found, wanted in zip(result, results[0], strict=True):
            assert_close(found, wanted, 1e-10)


@pytest.mark.parametrize("pc_type", ["cholesky", "mg"])
@pytest.mark.parametrize(("cell", "model"), [*MODELS, ("hexahedron", None)])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_rotated_orthotropic_patch(order, cell, model, pc_type):
    domain, dim = planar(cell), grids.DIMENSION[cell]
    young, nu, shear = (10.0, 2.0, 1.0), (0.3, 0.2, 0.4), (0.9, 0.6, 0.4)
    Q = Rotation.from_rotvec([0.4, 0.2, -0.9] if dim == 3 else [0, 0, 0.6]).as_matrix().T

    def strain_of(stress):  # The textbook formulas, in the material's frame.
        s = Q @ stress @ Q.T
        e = np.diag(np.diag(s) / young)
        for (i, j), ratio, modulus in zip([(0, 1), (0, 2), (1, 2)], nu, shear, strict=True):
            e[i, j] = e[j, i] = s[i, j] / (2 * modulus)
            e[i, i] -= ratio * s[j, j] / young[i]
            e[j, j] -= ratio * s[i, i] / young[i]
        return Q.T @ e @ Q

    stress, zz = np.zeros((3, 3)), np.diag([0.0, 0, 1])
    stress[:dim, :dim] = np.array([[1, 0.3, -0.2], [0.3, -0.5, 0.4], [-0.2, 0.4, 0.7]])[:dim, :dim]
    if model == "strain":
        stress -= zz * strain_of(stress)[2, 2] / strain_of(zz)[2, 2]
    strain, sigma = strain_of(stress)[:dim, :dim], stress[:dim, :dim]
    bcs = [fcfv.Displacement(left, lambda x: strain @ x[:dim]), fcfv.Traction(right, sigma[0])]
    bcs += [
        fcfv.Traction(plane(a, s), (2 * s - 1) * sigma[a]) for a in range(1, dim) for s in (0, 1)
    ]
    material = fcfv.Orthotropic(young, nu, shear, Q if dim == 3 else 0.6, model)
    options = {"pc_type": pc_type, "ksp_rtol": 1e-13}
    problem = cantilever(domain, order, material=material, bcs=bcs, petsc_options=options)
    x, u = table(problem.solve())
    assert_close(u, x @ strain)
    assert_close(values(fcfv.principal_stresses(problem)), np.linalg.eigvalsh(stress)[::-1])


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(("cell", "model"), MODELS)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_free_thermal_expansion(order, cell, model, nu):
    domain, material = planar(cell), fcfv.Isotropic(2, nu, model)
    problem = cantilever(
        domain, order, material=material, bcs=rollers(domain.topology.dim), initial_strain=0.01
    )
    x, u = table(problem.solve())
    # Plane strain holds the ends: it expands more in the plane, and is stressed along z.
    assert_close(u, 0.01 * (1 + nu * (model == "strain")) * x)
    assert_close(values(problem.sigma), 0, scale=0.02)
    assert_close(values(fcfv.von_mises(problem)), 0.02 * (model == "strain"), scale=0.02)


@pytest.mark.parametrize("pc_type", ["cholesky", "fieldsplit"])
@pytest.mark.parametrize("nu", [0.3, 0.499999975])
@pytest.mark.parametrize(("cell", "model"), MODELS)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_confined_thermal_expansion(order, cell, model, nu, pc_type):
    problem = cantilever(
        planar(cell),
        order,
        material=fcfv.Isotropic(2, nu, model),
        bcs=[fcfv.Symmetry(everywhere)],
        initial_strain=0.01,
        petsc_options={"pc_type": pc_type},
    )
    problem.solve()
    wanted = -0.02 / (1 - nu if model == "stress" else 1 - 2 * nu)
    assert_close(values(problem.sigma), wanted * np.eye(problem.u.ufl_shape[0]).ravel())


@pytest.mark.parametrize("pc_type", ["cholesky", "fieldsplit"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_undetermined_mean_pressure_is_zero(order, pc_type):
    bcs, options = [fcfv.Displacement(everywhere, 0)], {"pc_type": pc_type}
    problem = cantilever(
        grids.unit("triangle", 16), order, 0.5, bcs=bcs, f=(0, -1), petsc_options=options
    )
    problem.solve()
    x, p = table(fcfv.pressure(problem))
    assert abs(p.mean()) < 1e-10
    assert_close(p[:, 0], 0.5 - x[:, 1], 0.1)


def test_bimetal_strip_converges_to_timoshenko():
    wanted, errors = 24 * 0.01 / (14 + 3 + 1 / 3), []  # Equal layers, E ratio 3, thickness 1.
    for n in (8, 16):
        domain = grids.box("quadrilateral", (8 * n, n), (8, 1))
        material = fcfv.Isotropic(lambda x: np.where(x[1] < 0.5, 3, 1), 0.3, "stress")
        problem = cantilever(
            domain,
            material=material,
            bcs=[fcfv.Symmetry(left)],
            initial_strain=lambda x: 0.01 * (x[1] < 0.5),
            free_modes="project",
        )
        v = fcfv.probe(problem.solve(), [(1, 0.25), (2, 0.25), (3, 0.25)])[:, 1]
        errors.append(abs(np.diff(v, 2)[0] / wanted - 1))
    print(errors)
    assert errors[1] < min(errors[0] / 3, 0.005)


def test_circular_inclusion_converges():
    def draw():
        occ = gmsh.model.occ
        occ.fragment([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.4, 0.4))])

    # u = A r inside and B r + C / r outside; u and the radial stress are continuous, and u(1) = 1.
    (lam1, mu1), (lam2, mu2) = (30.0, 10.0), (1.0, 1.0)
    rows = [[1, -1, -1 / 0.16], [lam1 + mu1, -lam2 - mu2, mu2 / 0.16], [0, 1, 1]]
    (A, B, C), errors = np.linalg.solve(rows, [0, 0, 1]), []
    for size in (0.1, 0.05):
        domain = cad.generate(draw, size, 2)
        tags = tag_cells(domain, lambda x: np.hypot(x[0], x[1]) > 0.4)
        lam, mu = (fcfv.by_tag(domain, tags, {1: a, 2: b}) for a, b in ((lam1, lam2), (mu1, mu2)))
        x = ufl.SpatialCoordinate(domain)
        u = ufl.conditional(mu > 5, A, B + C / ufl.dot(x, x)) * x
        sigma = 2 * mu * ufl.sym(ufl.grad(u)) + lam * ufl.div(u) * ufl.Identity(2)
        bcs = [fcfv.Displacement(everywhere, u)]
        problem = cantilever(domain, material=fcfv.Lame(lam, mu, "strain"), bcs=bcs)
        errors.append([relative_error(problem.solve(), u), relative_error(problem.sigma, sigma)])
    print(errors)
    assert (np.log2(np.divide(*errors)) > (1.7, 0.9)).all()
    assert (np.array(errors[1]) < (2e-3, 0.03)).all()
