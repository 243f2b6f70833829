"""What several test files need. Everything here works on any number of ranks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI
from petsc4py import PETSc

import basix
import gmsh
import numpy as np
import pytest
from dolfinx import graph, mesh

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import plane

ROOT = Path(__file__).parents[1]
WORLD = MPI.COMM_WORLD
CELLS = list(grids.DIMENSION)
DIRECT = {"pc_type": "cholesky"}
STEEL = fcfv.Isotropic(210e3, 0.3)
left, right = plane(0, 0), plane(0, 1)


def everywhere(x):
    return np.ones(x.shape[1], bool)


def steel_like(domain, E=2.0, nu=0.3, model="strain"):
    return fcfv.Isotropic(E, nu, model if domain.topology.dim == 2 else None)


def cantilever(domain, order=2, nu=0.3, material=None, **options):
    dim = domain.topology.dim
    bcs = [fcfv.Displacement(left, np.zeros(dim)), fcfv.Traction(right, [0.2, -1, 0.4][:dim])]
    material = material or steel_like(domain, nu=nu)
    return fcfv.ElasticityProblem(domain, material, order=order, **({"bcs": bcs} | options))


def planar(cell, n=3, **options):
    return grids.flat_faced(cell, n, **options)


def tube(cell, radii, around, length=1.0, sectors=1, comm=WORLD):
    """A ring or a tube about z, or one of its `sectors`, with flat facets and two layers."""
    dim = grids.DIMENSION[cell]
    x, cells = arrays(grids.box(cell, (2, around, 2)[:dim], comm=MPI.COMM_SELF))
    r, angle = radii[0] + (radii[1] - radii[0]) * x[:, 0], 2 * np.pi * x[:, 1] / sectors
    x = np.column_stack([r * np.cos(angle), r * np.sin(angle), length * x[:, 2:]])
    _, first, numbers = np.unique(x.round(9) + 0.0, True, True, axis=0)
    return grids.from_arrays(cell, x[first], numbers[cells], comm)


def relative_gap(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def arrays(domain):
    """The vertices and cells of a serial mesh."""
    return domain.geometry.x[:, : domain.topology.dim].copy(), domain.geometry.dofmaps[0].copy()


def split_simplices(domain):
    """Unstructured quadrilaterals or hexahedra with flat faces: one at each simplex's vertex."""
    x, cells = arrays(domain)
    dim, numbers, pieces = x.shape[1], {}, []
    for cell in cells:
        for corner in cell:
            others = [v for v in cell if v != corner]
            groups = [
                frozenset([corner, *(v for k, v in enumerate(others) if bits >> k & 1)])
                for bits in range(2**dim)
            ]
            pieces.append([numbers.setdefault(group, len(numbers)) for group in groups])
    points = np.array([x[list(group)].mean(axis=0) for group in numbers])
    return grids.from_arrays(CELLS[2 * dim - 3], points, np.array(pieces))


def mirrored(cell, cells):
    """The same cells with the opposite orientation."""
    corners = np.array(basix.geometry(basix.CellType[cell]))
    swapped = corners[:, [1, 0, 2][: corners.shape[1]]]
    return cells[:, [np.flatnonzero((corners == c).all(axis=1))[0] for c in swapped]]


def table(function):
    """All nodes' coordinates and values, on every rank."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    x = space.tabulate_dof_coordinates()[:owned, : space.mesh.geometry.dim]
    values = function.x.array.reshape(-1, space.dofmap.bs)[:owned]
    return tuple(np.concatenate(space.mesh.comm.allgather(part)) for part in (x, values))


def values(function):
    return table(function)[1]


def in_order(x, rows):
    """Sort rows by their points, along a direction that separates any two of them."""
    return rows[np.argsort(x @ np.array([1, np.pi / 7, np.e / 11])[: x.shape[1]])]


def labels(function):
    """A point for each row of `table` that tells apart the nodes which cells have at one place."""
    space = function.function_space
    x, nodes = space.tabulate_dof_coordinates()[:, : space.mesh.geometry.dim], space.dofmap.list
    if function.ufl_element().discontinuous:
        x[nodes] += (x[nodes].mean(axis=1, keepdims=True) - x[nodes]) / np.e
    return np.concatenate(space.mesh.comm.allgather(x[: space.dofmap.index_map.size_local]))


def sorted_values(function):
    return in_order(labels(function), values(function))


def assert_close(found, wanted, tolerance=1e-9, scale=None):
    """Compare in the maximum norm, relative to the largest wanted entry."""
    scale = np.abs(wanted).max() if scale is None else scale
    error = np.abs(np.asarray(found) - wanted).max()
    assert error <= tolerance * scale, f"off by {error:.1e} on a scale of {scale:.1e}"


def dense(matrix):
    return matrix.convert("dense", type(matrix)()).getDenseArray().copy()


def facets(domain, marker):
    return mesh.locate_entities_boundary(domain, domain.topology.dim - 1, marker)


def all_on_rank_zero(comm, parts, cell_types, cells):
    """A partitioner that leaves every rank but the first without cells."""
    count = len(cells[0]) // len(basix.geometry(basix.CellType[cell_types[0].name]))
    return graph.adjacencylist(np.zeros((count, 1), np.int32))._cpp_object


def two_bodies(shift):
    """Two unit squares, which share any vertices that coincide."""
    x, cells = arrays(grids.unit("triangle", 2, comm=MPI.COMM_SELF))
    points, numbers = np.unique(np.vstack([x, x + shift]), axis=0, return_inverse=True)
    return grids.from_arrays("triangle", points, numbers[np.vstack([cells, cells + len(x)])])


def shuffled(cell, seed=0):
    """`planar(cell)` with vertices and cells renumbered, and about half of the cells mirrored."""
    x, cells = arrays(planar(cell, comm=MPI.COMM_SELF))
    rng = np.random.default_rng(seed)
    cells = np.where(rng.random((len(cells), 1)) < 0.5, cells, mirrored(cell, cells))
    order = rng.permutation(len(x))
    return grids.from_arrays(cell, x[order], np.argsort(order)[rng.permutation(cells)])


def slow_for(cases, *costly):
    """Return all cases as parameters, of which the costly ones are marked slow."""
    return [pytest.param(case, marks=pytest.mark.slow if case in costly else ()) for case in cases]


# For costly tests. The quick two have both dimensions, and both a simplex and a box.
on_every_cell = pytest.mark.parametrize("cell", slow_for(CELLS, "triangle", "hexahedron"))


def run(command, ranks=1, cwd=ROOT, seconds=300, fails=False):
    """Run a command under a time limit, and return what it printed; its errors if it `fails`."""
    if ranks > 1:
        search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = [shutil.which("mpiexec", path=search), "-n", str(ranks), *command]
    env = os.environ | {
        "MPIEXEC_TIMEOUT": str(seconds),
        # MPICH's ranks spin as they wait, which starves others if the cores are too few.
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE": str(int(ranks > os.cpu_count())),
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "100",
        "MPLBACKEND": "agg",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",  # For Open MPI.
        "PYTHONPATH": os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]),
    }
    result = subprocess.run(
        command, cwd=cwd, env=env, capture_output=True, text=True, timeout=seconds + 20
    )
    assert bool(result.returncode) == fails, result.stdout[-4000:] + result.stderr[-4000:]
    return result.stderr if fails else result.stdout


def tag_cells(domain, marker):
    dim = domain.topology.dim
    cell_map = domain.topology.index_map(dim)
    cells = np.arange(cell_map.size_local + cell_map.num_ghosts, dtype=np.int32)
    middles = domain.geometry.x[domain.geometry.dofmaps[0]].mean(axis=1)
    return mesh.meshtags(domain, dim, cells, 1 + marker(middles.T).astype(np.int32))


def add_unit_box(dim):
    occ = gmsh.model.occ
    occ.addBox(0, 0, 0, 1, 1, 1) if dim == 3 else occ.addRectangle(0, 0, 0, 1, 1)


def refused(match, domain, error=ValueError, **options):
    with pytest.raises(error, match=match):
        cantilever(domain, **options).solve()


def lowest_eigenvalues(domain, order, count):
    """Those of a free body, in which each node carries an equal share of the unit mass."""
    A = fcfv.ElasticityProblem(domain, steel_like(domain), order=order).A
    size = A.size[0]
    A.scale(size / domain.topology.dim)
    A.shift(1.0)
    ksp = PETSc.KSP().create(A.comm)
    ksp.setOperators(A)
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType("mumps" if PETSc.Sys.hasExternalPackage("mumps") else "petsc")
    # Subspace iteration, since Lanczos can miss copies of a multiple eigenvalue.
    block = np.random.default_rng(0).normal(size=(size, min(size, count + 12)))
    for _ in range(12):
        basis = np.asfortranarray(np.linalg.qr(block)[0])
        given, found = (
            PETSc.Mat().createDense(basis.shape, array=basis.copy("F"), comm=A.comm)
            for _ in range(2)
        )
        ksp.matSolve(given, found)
        block = found.getDenseArray().copy()
    return 1 / np.linalg.eigvalsh(basis.T @ block)[::-1][:count] - 1


def two_blocks(cell, counts):
    """Two unit blocks side by side along x, each with its own grid. Return the sides that meet."""
    (x, first), (y, second) = (arrays(grids.unit(cell, n, comm=MPI.COMM_SELF)) for n in counts)
    y[:, 0] += 1
    domain = grids.from_arrays(cell, np.vstack([x, y]), np.vstack([first, second + len(x)]))
    dim = domain.topology.dim
    facets = mesh.locate_entities_boundary(domain, dim - 1, plane(0, 1))
    domain.topology.create_connectivity(dim - 1, dim)
    links = domain.topology.connectivity(dim - 1, dim)
    domain.topology.create_connectivity(dim, dim)
    is_left = mesh.compute_midpoints(domain, dim, links.array[links.offsets[facets]])[:, 0] < 1
    return domain, facets[is_left], facets[~is_left]
