"""Bodies that buckle, each with the factor that theory gives. Most have E = 1."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import fem, io, mesh
from scipy.optimize import brentq

import dolfinx_fcfv as fcfv
from cases import grids
from cases.assemblies import meshed_apart, occ
from cases.measures import plane

Case = tuple[fcfv.ElasticityProblem, float]
LENGTH = 20
EYE, PIN_BORE = 1.5, 0.5  # The radii of a strut's bores, and of those in its hollow pins.


def column(cell: str, load: float = 1.0, nu: float = 0.3, **options: object) -> Case:
    """Push on a square cantilever, one cell across."""
    dim = grids.DIMENSION[cell]
    bcs = [fcfv.Displacement(plane(0, 0), 0), fcfv.Force(plane(0, LENGTH), (-load, 0, 0)[:dim])]
    material = fcfv.Isotropic(1.0, nu, "stress" if dim == 2 else None)
    domain = grids.box(cell, (LENGTH, 1, 1)[:dim], (LENGTH, 1, 1))
    problem = fcfv.ElasticityProblem(domain, material, **({"bcs": bcs} | options))
    return problem, np.pi**2 / 12 / (2 * LENGTH) ** 2 / load


def hinged_plate(cell: str, **options: object) -> Case:
    """Push on two sides of a square plate, 100 times as wide as thick and one cell through."""
    rim = [plane(axis, at) for axis in (0, 1) for at in (0, 100)]
    bcs = [fcfv.Displacement(side, 0, components=2) for side in rim]
    bcs += [fcfv.Traction(rim[0], (1, 0, 0)), fcfv.Traction(rim[1], (-1, 0, 0))]
    domain, material = grids.box(cell, (20, 20, 1), (100, 100, 1)), fcfv.Isotropic(1.0, 0.3)
    problem = fcfv.ElasticityProblem(domain, material, bcs=bcs, free_modes="project", **options)
    return problem, 4 * np.pi**2 / (12 * (1 - 0.3**2)) / 100**2


def ring(follows: bool = True, plane_kind: str = "stress", **options: object) -> Case:
    """Press on a quarter of a ring of radius 100. A load that keeps its direction needs more."""

    def bend(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (99.5 + x[1]) * np.cos(np.pi / 2 * x[0]), (99.5 + x[1]) * np.sin(np.pi / 2 * x[0])

    def outside(x: np.ndarray) -> np.ndarray:
        return np.isclose(np.hypot(x[0], x[1]), 100.5)

    load = (
        fcfv.Pressure(outside, 1) if follows else fcfv.Traction(outside, lambda x: -x[:2] / 100.5)
    )
    bcs = [fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0)), load]
    domain = grids.mapped(grids.box("quadrilateral", (48, 1)), bend)
    problem = fcfv.ElasticityProblem(
        domain, fcfv.Isotropic(1.0, 0.3, plane_kind), bcs=bcs, **options
    )
    return problem, (3 if follows else 4) / 12 / 100**3


def beam_with_mass(mass: float, lever: float, inertia: float) -> float:
    """Return ω of the `column`'s beam theory, at a density of 1, with a mass beyond its end."""

    def determinant(k: float) -> float:
        cosh, cos, sinh, sin = (f(k * LENGTH) for f in (np.cosh, np.cos, np.sinh, np.sin))
        u, slope = np.array([cosh - cos, sinh - sin]), k * np.array([sinh + sin, cosh - cos])
        bend, shear = (
            k**2 * np.array([cosh + cos, sinh + sin]),
            k**3 * np.array([sinh - sin, cosh + cos]),
        )
        force = k**4 * mass * (u + lever * slope)  # Over E I, as is the moment.
        return np.linalg.det([shear + force, bend - lever * force - k**4 * inertia * slope])

    return brentq(determinant, 0.1 / LENGTH, 1.88 / LENGTH) ** 2 / np.sqrt(12)


def pipe(
    cell: str,
    *pieces: tuple[float, float, Sequence[int]],
    angle: float = 2 * np.pi,
    **options: object,
) -> mesh.Mesh:
    """Mesh pieces of a pipe with radii 4 and 6 apart. Each has two values of z, and its counts."""
    points, cells = [], []
    for start, end, counts in pieces:
        box = grids.box(cell, counts, comm=MPI.COMM_SELF)
        box = fem.interpolate_geometry(box, fem.coordinate_element(box.topology.cell_type, 2))
        across, around, along = box.geometry.x.T
        r, z = 4 + 2 * across, start + (end - start) * along
        x = np.column_stack([r * np.cos(angle * around), r * np.sin(angle * around), z])
        # Along a long pipe, the two sides of the seam differ in the twelfth decimal.
        _, kept, merged = np.unique(x.round(8) + 0.0, True, True, axis=0)
        x = x[kept].round(12) + 0.0
        cells.append(merged.ravel()[box.geometry.dofmaps[0]] + sum(map(len, points)))
        points.append(x)
    element = basix.ufl.element("Lagrange", cell, 2, shape=(3,))
    keep = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    cells, points = np.vstack(cells)[keep], np.vstack(points)[keep]
    return mesh.create_mesh(MPI.COMM_WORLD, cells, element, points, **options)


def strut(degree: int, pin_size: float | None = None, clearance: float = 0.0) -> io.gmsh.MeshData:
    """Mesh a plane strut 200 × 2 with an eye at each end, and perhaps a hollow pin in each."""

    def disc(x: float, radius: float) -> list[tuple[int, int]]:
        return [(2, occ.addDisk(x, 0, 0, radius, radius))]

    def draw() -> None:
        body = occ.fuse([(2, occ.addRectangle(0, -1, 0, 200, 2))], disc(0, 3) + disc(200, 3))[0]
        occ.cut(body, disc(0, EYE) + disc(200, EYE))
        for x in (0, 200) if pin_size else ():
            occ.cut(disc(x, EYE - clearance), disc(x, PIN_BORE))

    def size(body: int, x: np.ndarray) -> float:
        return pin_size if body > 1 else 0.9 if abs(x[0] - 100) > 96 else 4.0

    return meshed_apart(draw, size, 2, degree=degree)


def circle(centre: float, radius: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a marker of a circle or a cylinder about a point on the axis x."""
    return lambda x: np.isclose(np.hypot(x[0] - centre, x[1]), radius)
