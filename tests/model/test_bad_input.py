"""Bad input is refused on all ranks, with its cause. Where it can, it is bad on one rank only."""

from petsc4py import PETSc

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases import grids
from helpers import WORLD, everywhere, facets, left, planar, refused, right

CLAMP = fcfv.Displacement(left, 0)


@pytest.fixture(scope="module")
def square():
    return grids.unit("quadrilateral", 6)


def in_one_corner(bad, good):
    return lambda x: np.where(x[0] + x[1] > 1.8, bad, good)


@pytest.mark.parametrize(
    ("E", "nu", "match"),
    [
        (0, 0.3, "E must"),
        (-1, 0.3, "E must"),
        (np.nan, 0.3, "E "),
        (np.inf, 0.3, "E "),
        (1, -1, "nu"),
        (1, 0.5001, "nu"),
        (1, np.nan, "nu"),
    ],
)
def test_elastic_constants(square, E, nu, match):
    with pytest.raises(ValueError, match=match):
        fcfv.Isotropic(E, nu, "strain")
    material = fcfv.Isotropic(in_one_corner(E, 1), in_one_corner(nu, 0.3), "strain")
    refused(match, square, material=material)


@pytest.mark.parametrize(
    ("material", "match"),
    [
        (fcfv.Lame(-1, 1, "strain"), "not positive definite"),
        (fcfv.Anisotropic(np.diag([1, 1, 1, 1, -1, 1]), plane="strain"), "not positive definite"),
        (fcfv.Anisotropic(np.tri(3), plane="stress"), "not symmetric"),
        (fcfv.Anisotropic(np.eye(3), plane="strain"), r"shape \(6, 6\)"),
        (
            fcfv.Orthotropic((1, 1, 1), (0.9, 0.9, 0.9), (1, 1, 1), plane="stress"),
            "not positive definite",
        ),
        (fcfv.Orthotropic((1, 0, 1), (0, 0, 0), (1, 1, 1), plane="stress"), "must be positive"),
        (fcfv.Anisotropic(np.eye(6), [[1, 1], [0, 1]], "stress"), "orthogonal unit"),
        (fcfv.Isotropic(1, 0.3), 'needs plane="stress"'),
    ],
)
def test_materials(square, material, match):
    refused(match, square, material=material)


def test_the_pressure_solver_needs_an_isotropic_material(square):
    material, options = fcfv.Anisotropic(np.eye(6), plane="strain"), {"pc_type": "fieldsplit"}
    refused("isotropic", square, material=material, petsc_options=options)


def test_plane():
    refused("2D meshes only", planar("tetrahedron"), material=fcfv.Isotropic(1, 0.3, "strain"))
    with pytest.raises(ValueError, match="plane must be"):
        fcfv.Isotropic(1, 0.3, "Strain")


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"order": 7}, "order must be"),
        ({"order": 1, "tau": 0}, "tau must be positive"),
        ({"order": 1, "tau": np.nan}, "tau must be positive"),
        ({"order": 1, "length_scale": -1}, "length_scale must be positive"),
        ({"tau": 3.0}, "belong to order=1"),
        ({"length_scale": 1}, "belong to order=1"),
        ({"free_modes": True}, "free_modes must be"),
        ({"f": (0, np.inf)}, "NaN or infinity"),
        ({"f": lambda x: (0, in_one_corner(np.nan, 0)(x))}, "NaN or infinity"),
        ({"f": (0, 0, 1)}, r"shape \(3,\).*shape \(2,\)"),
        ({"f": 1.0}, r"shape \(2,\)"),
        ({"f": lambda x: x}, r"shape \(3,\)"),
        ({"f": lambda x: x[:2].T}, "one column for each"),
        ({"initial_strain": [[0, 1], [0, 0]]}, "not symmetric"),
        ({"bcs": [CLAMP, fcfv.Pressure(right, (1, 1))]}, r"bcs\[1\] \(Pressure\) has shape"),
        ({"bcs": [fcfv.Displacement(left, 0, [2])]}, "components must be"),
        ({"bcs": [fcfv.Displacement(left, 0, [0, 0])]}, "components must be"),
        ({"bcs": [CLAMP, fcfv.Spring(right, -1)]}, "negative"),
        ({"bcs": [CLAMP, fcfv.Force(right, lambda x: x[:2])]}, "varies in space"),
        ({"bcs": [CLAMP, fcfv.Displacement(left, (0, 1))]}, "conflicts.* 6 facet"),
        ({"bcs": [fcfv.Symmetry(left), fcfv.Displacement(left, 1, 0)]}, "conflicts"),
        ({"bcs": [CLAMP, fcfv.Pressure(everywhere, 1)]}, "no effect"),
        ({"bcs": [fcfv.Displacement([], 0)]}, "empty on every rank"),
        ({"bcs": [fcfv.Displacement(lambda x: x[0] > 9, 0)]}, "empty on every rank"),
        ({"bcs": [fcfv.Displacement(lambda x: True, 0)]}, "one boolean for each"),
        ({"bcs": [fcfv.Displacement([10**12] * (WORLD.rank == 0), 0)]}, "out of range"),
        ({"bcs": [fcfv.Displacement([-1] * (WORLD.rank == 0), 0)]}, "out of range"),
        ({"nu": 0.5, "bcs": [fcfv.NormalDisplacement(everywhere, 1)]}, "incompressible"),
    ],
)
@pytest.mark.parametrize("order", [2, 3, 4])
def test_arguments(order, square, options, match):
    refused(match, square, **({"order": order} | options))


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"f": "down"}, "must be real"),
        ({"f": (1j, 0)}, "must be real"),
        ({"material": 210e9}, "material must be"),
        ({"bcs": CLAMP}, "list of conditions"),
        ({"bcs": [(left, 0)]}, "not a condition"),
        ({"bcs": [fcfv.Displacement([0.5], 0)]}, "integer facet indices"),
        ({"bcs": [fcfv.Displacement(1, 0)]}, r"tags.find\(1\)"),
        ({"petsc_options": "-pc_type lu"}, "must be a dict"),
    ],
)
def test_types(square, options, match):
    refused(match, square, TypeError, **options)


def test_ufl_values(square):
    other = grids.unit("quadrilateral", 6)
    refused("another mesh", square, f=fem.Function(fem.functionspace(other, ("DG", 0, (2,)))))
    refused("another mesh", square, f=ufl.SpatialCoordinate(other))
    refused("another mesh", square, f=fem.Constant(other, (0.0, 1.0)))
    refused("FacetNormal", square, f=ufl.FacetNormal(square))
    refused("shape", square, f=ufl.SpatialCoordinate(square)[0])
    function = fem.Function(fem.functionspace(square, ("DG", 0, (2,))))
    function.x.array[:1] = np.nan if WORLD.rank == 0 else 0
    refused("NaN", square, f=function)


def test_a_callable_that_fails_on_one_rank(square):
    def fragile(x):
        return np.zeros((2, x.shape[1])) + 1 / WORLD.rank

    refused("division", square, ZeroDivisionError, f=fragile)
    refused("division", square, ZeroDivisionError, bcs=[fcfv.Symmetry(fragile)])


def test_interior_facets(square):
    middle = mesh.locate_entities(square, 1, lambda x: np.isclose(x[0], 0.5))
    bcs = [fcfv.Displacement(np.append(facets(square, left), middle), 0)]
    refused("6 of the facets are interior", square, bcs=bcs)


def test_missing_cell_tags(square):
    cells = np.arange(square.topology.index_map(2).size_local, dtype=np.int32)
    with pytest.raises(ValueError, match=r"cell tags \[7\]"):
        fcfv.by_tag(square, mesh.meshtags(square, 2, cells, 7), {1: 1.0})
    with pytest.raises(ValueError, match="not facet tags"):
        fcfv.by_tag(square, mesh.meshtags(square, 1, cells, 1), {1: 1.0})


@pytest.mark.parametrize(("limit", "match"), [(100, "more unknowns"), (400, "more matrix entries")])
def test_too_large_for_the_index_type(square, monkeypatch, limit, match):
    monkeypatch.setattr("dolfinx_fcfv._system.matrices._LARGEST_INDEX", limit)
    refused(f"{match}.*64-bit-indices", square)


def test_complex_petsc_is_refused(square, monkeypatch):
    monkeypatch.setattr(PETSc, "ScalarType", np.complex128)
    refused("dolfinx-real-mode", square, TypeError)


def test_a_function_in_a_quadrature_space_is_named(square):
    def at_points(degree, shape=()):
        element = basix.ufl.quadrature_element("quadrilateral", shape, degree=degree)
        function = fem.Function(fem.functionspace(square, element))
        function.x.array[:] = 1
        return function

    refused(
        "E holds .* quadrature space", square, material=fcfv.Isotropic(at_points(2), 0, "stress")
    )
    refused("f holds .* quadrature space", square, f=at_points(5, (2,)))
    for use in (fcfv.recover, lambda function: fcfv.probe(function, (0, 0))):
        with pytest.raises(ValueError, match="quadrature space"):
            use(at_points(2))
