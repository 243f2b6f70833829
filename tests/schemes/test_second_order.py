"""Order 2 is exact on affine fields, stable, and accurate in bending."""

import gmsh
import numpy as np
import pytest
import ufl

import dolfinx_fcfv as fcfv
from cases import cad, cook, grids, roof, shell
from cases.measures import mean_on_faces, plane
from helpers import (
    CELLS,
    add_unit_box,
    assert_close,
    cantilever,
    everywhere,
    facets,
    left,
    lowest_eigenvalues,
    planar,
    split_simplices,
    table,
)

ROUGH = {"ksp_rtol": 1e-3}  # Enough for two digits.
SLOPE = np.array([[0.3, -0.7, 0.2], [0.5, 0.1, -0.4], [0.9, 0.6, -0.2]])


def patch_errors(domain, slope):
    dim = domain.topology.dim
    slope, shift = slope[:dim, :dim], np.array([0.1, -0.2, 0.3])[:dim]
    strain = (slope + slope.T) / 2
    stress = 2 / 1.3 * (strain + 0.75 * np.trace(strain) * np.eye(dim))
    rest = np.setdiff1d(facets(domain, everywhere), facets(domain, left))
    bcs = [
        fcfv.Displacement(left, lambda x: slope @ x[:dim] + shift[:, None]),
        fcfv.Traction(rest, ufl.as_matrix(stress) * ufl.FacetNormal(domain)),
    ]
    problem = cantilever(domain, bcs=bcs)
    x, u = table(problem.solve())
    error = np.abs(table(problem.sigma)[1] - stress.ravel()).max()
    return np.abs(u - x @ slope.T - shift).max(), error, problem.report.stabilisation_share


@pytest.mark.parametrize("slope", [SLOPE, SLOPE - SLOPE.T], ids=["affine", "rotation"])
@pytest.mark.parametrize("cell", [*CELLS, "split tetrahedra"])
def test_patch(cell, slope):
    domain = planar(cell) if cell in CELLS else split_simplices(planar("tetrahedron", 2))
    assert max(patch_errors(domain, slope)) < 1e-10


def test_patch_on_warped_hexahedra():
    errors = patch_errors(grids.unit("hexahedron", 6, 1 / 4), SLOPE)
    assert errors[1] < 0.035


def unstructured(dim, size, degree=1, recombine=False):
    def draw():
        add_unit_box(dim)
        gmsh.option.setNumber("Mesh.MeshSizeMin", size)
        gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", (dim - 1) * recombine)

    return cad.generate(draw, size, dim, degree=degree)


@pytest.mark.parametrize("structured", [True, False])
@pytest.mark.parametrize("cell", CELLS)
def test_only_rigid_motions_cost_nothing(cell, structured):
    dim, is_tensor = grids.DIMENSION[cell], cell in CELLS[1::2]
    rigid, lowest = dim * (dim + 1) // 2, []
    for level in (1, 2):
        if structured:
            domain = grids.unit(cell, level * (2 + is_tensor if dim == 3 else 5))
        elif is_tensor:
            domain = split_simplices(unstructured(dim, 1 / level / (2 if dim == 2 else 0.8)))
        else:
            domain = unstructured(dim, 1 / level / (4 if dim == 2 else 2))
        spectrum = lowest_eigenvalues(domain, 2, rigid + 1)
        assert np.abs(spectrum[:rigid]).max() < 1e-9 * spectrum[rigid]
        lowest.append(spectrum[rigid])
    assert lowest[1] > 0.8 * lowest[0] > 1


@pytest.mark.parametrize(("material", "reference"), [cook.COMPRESSIBLE, cook.INCOMPRESSIBLE])
def test_cook_with_1024_triangles(material, reference):
    problem = cook.create_problem(cook.create_mesh("triangle", 16), material, order=2)
    problem.solve()
    assert cook.tip(problem, 16) == pytest.approx(reference, rel=0.01)


def test_clamped_shell():
    problem = shell.create_problem(shell.create_mesh(160, 40, 2), order=2, petsc_options=ROUGH)
    problem.solve()
    assert problem.report.unknowns == 134_160
    assert shell.radial_error(*shell.face_profile(problem, 160, 40)) <= 0.02


def test_scordelis_lo_roof():
    assert roof.deflection(
        32, 4, order=2, petsc_options=ROUGH | {"pc_type": "mg"}
    ) == pytest.approx(roof.REFERENCE, rel=0.05)


def test_a_clamp_of_one_face_is_no_pin():
    domain = grids.box("triangle", (8, 1), (8, 1))
    bcs = [fcfv.Displacement(left, (0, 0)), fcfv.Traction(plane(0, 8), (0, 1))]
    problem = cantilever(domain, material=fcfv.Isotropic(1, 0, "stress"), bcs=bcs)
    problem.solve()
    assert mean_on_faces(problem.u_hat, plane(0, 8))[1] == pytest.approx(4 * 8**3, rel=0.6)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_second_order_geometry_is_solved_on_straight_cells(cell, order, tmp_path):
    dim, results = grids.DIMENSION[cell], []
    for degree in (1, 2):
        domain = unstructured(dim, 0.6, degree, cell in CELLS[1::2])
        corners = 2**dim if cell in CELLS[1::2] else dim + 1
        extra = np.unique(domain.geometry.dofmaps[0][:, corners:])
        domain.geometry.x[extra, 1] += 0.005
        problem = cantilever(domain, order, f=lambda x: np.sin(x[:dim]))
        problem.solve()
        results.append(np.sort(table(problem.sigma)[1], axis=0))
    assert domain.topology.cell_type.name == cell
    assert_close(*results)
    fcfv.write(tmp_path / "curved.xdmf", problem)
    node = domain.geometry.x[extra[0]]
    assert_close(fcfv.probe(fcfv.recover(problem.u), node), fcfv.probe(problem.u, node), 0.3, 5)
