"""Input that looks unusual and must simply work. The reference is the same problem on one rank."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane
from helpers import (
    CELLS,
    DIRECT,
    WORLD,
    all_on_rank_zero,
    arrays,
    assert_close,
    cantilever,
    everywhere,
    facets,
    in_order,
    labels,
    left,
    planar,
    right,
    shuffled,
    sorted_values,
    two_bodies,
    values,
)

SELF = MPI.COMM_SELF
parallel_only = pytest.mark.skipif(WORLD.size == 1, reason="test_mpi.py runs it on several ranks")


def summary(domain, order, nu=0.3, **options):
    """Solve with every kind of condition, and return every kind of result."""
    dim = domain.topology.dim
    bcs = [
        fcfv.Displacement(left, lambda x: 0.1 * x[:dim] ** 2),
        fcfv.Symmetry(plane(1, 0)),
        fcfv.Pressure(right, lambda x: x[1]),
        fcfv.Force(right, np.ones(dim)),
        fcfv.Spring(plane(1, 1), 0.5),
    ]
    material = fcfv.Isotropic(lambda x: 1 + x[0], nu, "strain" if dim == 2 else None)
    options |= {"f": lambda x: np.cos(x[:dim]), "initial_strain": lambda x: x[1] / 10}
    if order == 4:  # Its default would be iterative on these meshes, with fewer digits.
        options.setdefault("petsc_options", DIRECT)
    problem = cantilever(domain, order, material=material, bcs=bcs, **options)
    problem.solve()
    fields = problem.u_hat, problem.sigma, fcfv.recover(problem.sigma)
    product = (
        values(fcfv.traction(problem))[:, :, None] * values(fcfv.face_normal(problem))[:, None]
    )
    return [
        *map(sorted_values, fields),
        in_order(labels(problem.u_hat), product),
        *fcfv.reaction(problem, left),
        fcfv.probe(problem.u, [np.ones(dim), np.full(dim, 0.4)]),
        problem.report.stabilisation_share,
        problem.report.unknowns,
    ]


def assert_same(found, wanted, tolerance=1e-9):
    for pair in zip(found, wanted, strict=True):
        assert_close(*pair, tolerance)


@parallel_only
@pytest.mark.parametrize("ghost_mode", [mesh.GhostMode.none, mesh.GhostMode.shared_facet])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_ranks_agree(cell, order, ghost_mode):
    domain, serial = planar(cell, 4, ghost_mode=ghost_mode), planar(cell, 4, comm=SELF)
    wanted = summary(serial, order)
    assert_same(summary(domain, order), wanted)
    pc_type = "mg" if ghost_mode == mesh.GhostMode.none else "fieldsplit"
    assert_same(
        summary(domain, order, petsc_options={"pc_type": pc_type, "ksp_rtol": 1e-13}), wanted
    )


@parallel_only
@pytest.mark.parametrize("ghost_mode", [mesh.GhostMode.none, mesh.GhostMode.shared_facet])
@pytest.mark.parametrize("cell", CELLS[2:])
def test_ranks_agree_on_curved_cells(cell, ghost_mode):
    def swollen(x):
        return x + 0.2 * np.prod(np.sin(np.pi * x), axis=0) * np.array([[0.3], [0.2], [-0.1]])

    meshes = grids.unit(cell, 3, ghost_mode=ghost_mode), grids.unit(cell, 3, comm=SELF)
    assert_same(*(summary(grids.mapped(domain, swollen), 3) for domain in meshes))


@parallel_only
def test_a_mesh_on_some_of_the_ranks():
    group = WORLD.Split(WORLD.rank // 2, -WORLD.rank)
    wanted = summary(planar("triangle", comm=SELF), 2)
    for _ in range(2):
        assert_same(summary(planar("triangle", comm=group), 2), wanted)


@parallel_only
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_distributed_matrix(order):
    products = []
    for comm in (WORLD, SELF):
        problem = cantilever(planar("tetrahedron", comm=comm), order)
        x = problem.u_hat.function_space.tabulate_dof_coordinates()
        problem.u_hat.x.array[:] = np.sin(7 * x).ravel()
        problem.u_hat.x.petsc_vec.array[:] = (
            problem.A * problem.u_hat.x.petsc_vec - problem.b
        ).array
        products.append(sorted_values(problem.u_hat))
        assert problem.A.getInfo()["nz_unneeded"] <= 0
    assert_close(*products, 1e-12)


@parallel_only
@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_ranks_without_cells(order, pc_type, tmp_path):
    serial = planar("tetrahedron", comm=SELF)
    domain = grids.from_arrays("tetrahedron", *arrays(serial), partitioner=all_on_rank_zero)
    assert (domain.topology.index_map(3).size_local > 0) == (WORLD.rank == 0)
    options, nu = {"pc_type": pc_type, "ksp_rtol": 1e-13}, 0.4 if pc_type == "mg" else 0.5
    assert_same(summary(domain, order, nu, petsc_options=options), summary(serial, order, nu))
    floating = cantilever(domain, order, bcs=[fcfv.Pressure(everywhere, 1)], free_modes="project")
    floating.solve()
    fcfv.write(WORLD.bcast(tmp_path) / "empty_ranks.xdmf", floating)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cell", CELLS)
def test_numbering_and_orientation(cell, order):
    assert_same(summary(shuffled(cell), order), summary(planar(cell, comm=SELF), order))


@pytest.mark.parametrize("kind", [np.uint16, np.int64, list, "ghosts only"])
def test_facet_lists(kind):
    domain = planar("triangle", 6, ghost_mode=mesh.GhostMode.shared_facet)
    wanted, chosen = values(cantilever(domain).solve()), mesh.locate_entities(domain, 1, right)
    if kind == "ghosts only":  # Each facet is named by a rank that does not own it, if one has it.
        facet_map = domain.topology.index_map(1)
        ghosted = np.concatenate(WORLD.allgather(facet_map.ghosts))
        owned = chosen < facet_map.size_local
        chosen = chosen[~(owned & np.isin(facet_map.local_to_global(chosen), ghosted))]
    else:
        chosen = np.concatenate([chosen[::-1], chosen[:2]])
        chosen = chosen.tolist() if kind is list else chosen.astype(kind)
    bcs = [fcfv.Displacement(left, (0, 0)), fcfv.Traction(chosen, (0.2, -1))]
    assert_close(values(cantilever(domain, bcs=bcs).solve()), wanted)


def test_integer_data():
    results = []
    for one in (1, 1.0):
        material = fcfv.Isotropic(3 * one, 0 * one, "stress")
        bcs = [fcfv.Displacement(left, (one, 0)), fcfv.Spring(right, one)]
        options = {"f": lambda x, one=one: np.full((2, x.shape[1]), one), "tau": 2 * one}
        results.append(
            values(cantilever(planar("triangle"), 1, material=material, bcs=bcs, **options).solve())
        )
    assert_close(*results, 1e-13)


@pytest.mark.parametrize("cell", CELLS[::3])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_float32_mesh(order, cell, tmp_path):
    results = []
    for dtype in (np.float32, np.float64):
        domain = planar(cell, dtype=dtype)
        f = fem.Function(fem.functionspace(domain, ("DG", 0, (domain.topology.dim,))), dtype=dtype)
        f.x.array[:] = 1
        problem = cantilever(domain, order, f=f)
        assert problem.solve().dtype == dtype
        fcfv.write(WORLD.bcast(tmp_path) / "single.xdmf", problem)
        results.append(
            [sorted_values(problem.u_hat), fcfv.probe(fcfv.recover(problem.sigma), (1, 1, 0))]
        )
    assert_same(*results, 1e-4)


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("length", "modulus", "shift"), [(1e-6, 2e11, 0), (1e3, 1e-3, 0), (1, 1, 1e6)]
)
def test_scales_and_distant_parts(length, modulus, shift, order, pc_type):
    results = []
    for L, E, offset in ((1, 1, 0), (length, modulus, shift)):
        domain = planar("tetrahedron")
        bcs = [fcfv.Displacement(facets(domain, left), 0), fcfv.Pressure(facets(domain, right), E)]
        domain.geometry.x[:] = L * domain.geometry.x + offset
        options = {"f": (0, E / L, 0), "petsc_options": {"pc_type": pc_type, "ksp_rtol": 1e-12}}
        problem = cantilever(domain, order, material=fcfv.Isotropic(E, 0.3), bcs=bcs, **options)
        results.append([values(problem.solve()) / L, values(problem.sigma) / E])
    assert_same(*results, 1e-9 + 1e-14 * shift)


def test_disconnected_bodies_are_independent():
    bcs = [fcfv.Displacement(side, 0) for side in (left, plane(0, 2))]
    problem = cantilever(two_bodies((2, 0)), bcs=bcs, f=(0.5, -1))
    problem.solve()
    alone = cantilever(grids.unit("triangle", 2), bcs=bcs[:1], f=(0.5, -1))
    alone.solve()
    assert_close(sorted_values(problem.u_hat), np.tile(sorted_values(alone.u_hat), (2, 1)))


@pytest.mark.parametrize("pc_type", ["cholesky", "mg", "fieldsplit"])
def test_zero_load(pc_type):
    options = {"bcs": [fcfv.Displacement(left, 0)], "petsc_options": {"pc_type": pc_type}}
    problem = cantilever(planar("triangle"), 1, **options)
    assert not values(problem.solve()).any()
    assert problem.report.residual == problem.report.stabilisation_share == 0


@parallel_only
@pytest.mark.parametrize("order", [2, 3, 4])
def test_callables_and_markers_may_communicate(order):
    serial = planar("triangle", comm=SELF)
    domain = grids.from_arrays("triangle", *arrays(serial), partitioner=all_on_rank_zero)

    def far_end(x):
        return np.isclose(x[0], WORLD.allreduce(x[0].max(initial=0), MPI.MAX))

    def push(x):
        return np.outer((0.2, -1), WORLD.allreduce(x[0].max(initial=0), MPI.MAX) + 0 * x[0])

    def cannot_be_empty(x):
        return x[0] == x[0].min()

    bcs = [fcfv.Displacement(cannot_be_empty, 0), fcfv.Traction(far_end, push)]
    found, wanted = cantilever(domain, order, bcs=bcs), cantilever(serial, order)
    found.solve(), wanted.solve()
    assert_close(sorted_values(found.u_hat), sorted_values(wanted.u_hat))
