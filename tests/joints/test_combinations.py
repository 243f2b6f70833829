"""Joints on meshes as people have them, and together with other features."""

from mpi4py import MPI

import numpy as np
import pytest
from pytest import approx

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import blocks, meshed_apart, occ, of_body, pressures, radius, side, sides
from cases.measures import plane
from helpers import arrays, assert_close, left, steel_like, tube, values


def solved(domain, bcs, material=None, order=3, **options):
    material = material or steel_like(domain, 1e4)
    problem = fcfv.ElasticityProblem(domain, material, order=order, bcs=bcs, **options)
    problem.solve()
    return problem


def together(cell, *meshes, change=lambda x: x):
    (first, cells), (second, others) = map(arrays, meshes)
    return grids.from_arrays(
        cell, change(np.vstack([first, second])), np.vstack([cells, others + len(first)])
    )


@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron", "hexahedron"])
def test_flat_facets_leave_no_gap_in_a_press_fit(cell):
    rings = (
        tube(cell, radii, n, 0.5, comm=MPI.COMM_SELF)
        for radii, n in (((1.5, 2), 29), ((2, 2.5), 36))
    )
    domain = together(cell, *rings)
    faces = sides(domain, lambda x: radius(x[:2]), 2)
    material = steel_like(domain, 1e4, 0)
    loose, tight = (
        solved(domain, [fcfv.Contact(*faces, interference=overlap)], material, free_modes="project")
        for overlap in (None, 1e-3)
    )
    assert np.abs(values(loose.sigma)).max() < 1e-9
    assert pressures(tight, faces[0])[0] == approx(5 / (6.25 / 1.75 + 10.25 / 2.25), rel=0.02)


@pytest.mark.parametrize(
    "change", [lambda x: 1e-6 * x, lambda x: x + 1e4, lambda x: (0.7 * x).astype(np.float32)]
)
def test_units_places_and_single_precision(change):
    boxes = [grids.box("tetrahedron", n, comm=MPI.COMM_SELF) for n in (2, 3)]
    boxes[1].geometry.x[:, 0] += 1
    domain = together("tetrahedron", *boxes, change=change)
    low, high = change(np.array([0.0, 2.0]))

    def level(x):
        return (2 * (x[0] - low) / (high - low)).round(4)

    bcs = [fcfv.Contact(*sides(domain, level, 1), 0.2), fcfv.Symmetry(lambda x: level(x) == 0)]
    problem = solved(
        domain, [*bcs, fcfv.Pressure(lambda x: level(x) == 2, 5)], free_modes="project"
    )
    assert_close(values(problem.sigma), -5 * np.eye(9)[0], 1e-5)


def test_a_loose_pin_finds_its_seat():
    """Without friction it can spin. Persson's half-angle of contact is near Hertz's while small."""

    def draw():
        occ.addDisk(0, 0, 0, 0.99, 0.99)
        occ.cut([(2, occ.addDisk(0, 0, 0, 6, 6))], [(2, occ.addDisk(0, 0, 0, 1, 1))])

    data = meshed_apart(draw, lambda body, x: 0.02 + 0.2 * np.linalg.norm(x - (0.6, -0.8, 0)), 2)
    pin, bore = (
        of_body(data, k, lambda x, r=r: np.isclose(radius(x), r)) for k, r in ((1, 0.99), (2, 1))
    )
    weight = fcfv.by_tag(data.mesh, data.cell_tags, {1: (0.6, -0.8), 2: (0, 0)})
    bcs = [fcfv.Contact(pin, bore), fcfv.Displacement(lambda x: np.isclose(radius(x), 6), 0)]
    problem = solved(data.mesh, bcs, order=4, f=weight * 0.2)
    force = 0.2 * np.pi * 0.99**2
    assert fcfv.reaction(problem, bore).force == approx(force * np.array([0.6, -0.8]), rel=1e-3)
    hertz = np.sqrt(force * 1e4 / (1 - 0.3**2) / 2 * (1 / 0.99 - 1) / np.pi)
    assert pressures(problem, bore)[1].max() == approx(hertz, rel=0.02)


def test_an_interference_that_varies_is_a_rigid_punch():
    domain = grids.box("quadrilateral", (24, 16))
    domain.geometry.x[:] **= 2.5
    punch = fcfv.Contact(plane(1, 0), None, interference=lambda x: -(x[0] ** 2) / 2)
    modulus, a = 1e4 / (1 - 0.3**2), 0.05
    force = np.pi * modulus * a**2 / 8
    problem = solved(
        domain, [punch, fcfv.Symmetry(left), fcfv.Force(plane(1, 1), (0, -force))], order=4
    )
    assert values(fcfv.contact_pressure(problem)).max() == approx(modulus * a / 2, rel=0.01)


@pytest.mark.parametrize("pc", ["cholesky", "fieldsplit"])
def test_rubber_that_bonds_enclose_has_no_mean_pressure(pc):
    domain = blocks("triangle", ((0, 0), (1, 1), (2, 3)), ((1, 0), (2, 1), (2, 4)))
    bond, rubber = fcfv.Bonded(*sides(domain, lambda x: x[0], 1)), steel_like(domain, 3, 0.5)

    def rim(x):
        return plane(0, 0)(x) | plane(0, 2)(x)

    bcs = [bond, fcfv.Displacement(rim, 0), *(fcfv.Displacement(plane(1, y), 0) for y in (0, 1))]
    problem = solved(domain, bcs, rubber, f=(1, 0), petsc_options={"pc_type": pc})
    assert fcfv.probe(fcfv.pressure(problem), [(0.3, 0.4), (1.8, 0.4)]) == approx(
        [-0.7, 0.8], abs=1e-6
    )
    with pytest.raises(ValueError, match="is made to change its volume"):
        solved(domain, bcs, rubber, initial_strain=0.01)


def test_two_blocks_share_one_contact():
    boxes = [((x, 1), (x + 1, 2), (3, 2)) for x in (0, 1)]
    domain = blocks("quadrilateral", ((0, 0), (2, 1), (7, 3)), *boxes)
    base, feet = sides(domain, lambda x: x[1], 1)
    tops = [side(domain, plane(1, 2), lambda x, s=s: s * (x[0] - 1) > 0) for s in (-1, 1)]
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Contact(base, feet, 0.3)]
    problem = solved(domain, [*bcs, fcfv.Pressure(tops[0], 1), fcfv.Pressure(tops[1], 3)])
    under = [
        side(domain, plane(1, 1), lambda x, s=s: (s * (x[0] - 1) > 0) & (x[1] > 1)) for s in (-1, 1)
    ]
    assert [fcfv.reaction(problem, facets).force[1] for facets in under] == approx([1, 3])


@pytest.mark.parametrize("joint", [fcfv.Bonded, fcfv.Contact])
def test_a_steel_pad_smaller_than_a_face_of_the_rubber(joint):
    domain = blocks(
        "tetrahedron",
        ((0, 0, 0), (4, 1, 4), (2, 1, 2)),
        ((2.5, 1, 0.2), (2.7, 1.2, 0.4), (1, 1, 1)),
    )
    pad = side(domain, plane(1, 1), lambda x: x[1] > 1)
    bcs = [fcfv.Displacement(plane(1, 0), 0), joint(*sides(domain, lambda x: x[1], 1))]
    material = fcfv.Isotropic(lambda x: np.where(x[1] > 1, 2e5, 5), 0.45)
    problem = solved(domain, [*bcs, fcfv.Force(plane(1, 1.2), (0, -1e-3, 0))], material)
    assert fcfv.reaction(problem, pad).force == approx([0, 1e-3, 0], abs=1e-10)


def test_a_point_support_beside_a_joint_gets_its_force():
    domain = blocks("triangle", ((0, 0), (1, 1), (2, 2)), ((1, 0), (2, 1), (5, 5)))
    hinge, roller = fcfv.Points((0.75, 0.25)), fcfv.Points((2, 0))
    bcs = [
        fcfv.Displacement(hinge, 0),
        fcfv.Displacement(roller, 0, 1),
        fcfv.Bonded(*sides(domain, lambda x: x[0], 1)),
    ]
    problem = solved(domain, bcs, f=(0, -1))
    assert fcfv.reaction(problem, hinge).force == approx([0, 1.6], abs=1e-9)


def test_a_thin_lap_of_sheets_bends_as_one():
    def strip(*boxes):
        domain = blocks("tetrahedron", *boxes)
        bcs = [fcfv.Displacement(left, 0), fcfv.Force(plane(0, 20), (0, -1, 0))]
        bcs += [fcfv.Bonded(*sides(domain, lambda x: x[1], 0.1))] if len(boxes) > 1 else []
        return fcfv.strain_energy(solved(domain, bcs, fcfv.Isotropic(1e7, 0), order=4))

    layers = ((0, 0, 0), (20, 0.1, 4), (7, 1, 2)), ((0, 0.1, 0), (20, 0.2, 4), (9, 1, 3))
    assert strip(*layers) == approx(20**3 / (6 * 1e7 * 4 * 0.2**3 / 12), rel=0.01)


def test_facets_of_an_unknown_surface_are_doubted():
    domain = blocks("triangle", ((0, 0), (1, 1), (9, 2)), ((0, 1), (1, 2), (12, 2)))
    faces = sides(domain, lambda x: x[1], 1)
    x = domain.geometry.x
    x[:, 1] += 0.02 * np.sin(7 * x[:, 0]) * x[:, 1] * (2 - x[:, 1])
    bcs = [fcfv.Displacement(plane(1, 0), 0), fcfv.Displacement(plane(1, 2), (0, -0.01))]
    with pytest.warns(fcfv.AccuracyWarning, match="flat facets stand for a surface"):
        solved(domain, [*bcs, fcfv.Contact(*faces)])


def test_curved_cells_on_an_unknown_surface_have_no_gap():
    def wavy(x):
        return x[0], x[1] + 0.05 * np.sin(5 * x[0]) * x[1] * (2 - x[1])

    flat = blocks("triangle", ((0, 0), (1, 1), (9, 2)), ((0, 1), (1, 2), (12, 2)))
    faces = sides(flat, lambda x: x[1], 1)
    bcs = [fcfv.Displacement(plane(1, y), 0) for y in (0, 2)] + [fcfv.Contact(*faces)]
    assert not values(solved(grids.mapped(flat, wavy), bcs).sigma).any()
