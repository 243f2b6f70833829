"""Parts with pins, line supports and periodic sides, whose answers are known."""

from mpi4py import MPI

import gmsh
import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import cad, grids
from cases.measures import plane

STEEL = fcfv.Isotropic(210e3, 0.3)


def link(size: float = 1.0, degree: int = 1, comm: MPI.Comm = MPI.COMM_WORLD) -> mesh.Mesh:
    """Return a link with holes at x = 0 and 40. A pressure of 1 on y = 2 makes it sag by 0.0300."""

    def draw() -> None:
        occ = gmsh.model.occ
        holes = [(3, occ.addCylinder(x, 0, 0, 0, 0, 2, 1)) for x in (0, 40)]
        occ.cut([(3, occ.addBox(-2, -2, 0, 44, 4, 2))], holes)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)

    return cad.generate(draw, size, comm=comm, degree=degree)


def hole_at(position: float) -> object:
    """Return a marker of one of the link's holes."""
    return lambda x: np.isclose(np.hypot(x[0] - position, x[1]), 1)


def le10(size: float) -> fcfv.ElasticityProblem:
    """Return NAFEMS LE10, in m and MPa, with a third of `size` where σ_yy is -5.38."""

    def draw() -> None:
        occ, fields = gmsh.model.occ, gmsh.model.mesh.field
        ring = occ.cut([(2, occ.addDisk(0, 0, 0, 3.25, 2.75))], [(2, occ.addDisk(0, 0, 0, 2, 1))])
        quarter = occ.intersect(ring[0], [(2, occ.addRectangle(0, 0, 0, 4, 4))])[0]
        for height in (0.3, -0.3):  # Two layers, for edges along the mid-height line.
            occ.extrude(quarter, 0, 0, height)
        distance = "Sqrt((x - 2)^2 + y^2 + (z - 0.3)^2)"
        fields.setString(fields.add("MathEval", 1), "F", f"{size} * (0.33 + {distance})")
        fields.setAsBackgroundMesh(1)

    def outside(x: np.ndarray) -> np.ndarray:
        return np.isclose(np.hypot(x[0] / 3.25, x[1] / 2.75), 1)

    bcs = [
        fcfv.Symmetry(plane(0, 0)),
        fcfv.Symmetry(plane(1, 0)),
        fcfv.Displacement(outside, 0, components=(0, 1)),
        fcfv.Displacement(fcfv.Edges(lambda x: outside(x) & np.isclose(x[2], 0)), 0, components=2),
        fcfv.Pressure(plane(2, 0.3), 1),
    ]
    return fcfv.ElasticityProblem(cad.generate(draw, size, degree=2), STEEL, order=3, bcs=bcs)


def twisted_shaft(size: float, **options: object) -> tuple[fcfv.ElasticityProblem, float]:
    """Return a shaft of radius 1 and length 5 with a rigid end under a torque, and its twist."""
    domain = cad.generate(lambda: gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 5, 1), size, degree=2)
    end = plane(2, 5)
    bcs = [fcfv.Displacement(plane(2, 0), 0), fcfv.Rigid(end), fcfv.Moment(end, (0, 0, 100))]
    problem = fcfv.ElasticityProblem(domain, STEEL, order=3, bcs=bcs, **options)
    return problem, 100 * 5 / (210e3 / 2.6 * np.pi / 2)


def line(x: float, z: float) -> fcfv.Edges:
    """Return the edges across the bend test's bar."""
    return fcfv.Edges(lambda p: np.isclose(p[0], x) & np.isclose(p[2], z))


def bend_test(cell: str, order: int = 3, **options: object) -> fcfv.ElasticityProblem:
    """Return a bar 20 × 1 × 1 on two lines, with 1 N on a third. At x = 5 the stress is 15."""
    bcs = [
        fcfv.Displacement(line(0, 0), 0),
        fcfv.Displacement(line(20, 0), 0, components=2),
        fcfv.Force(line(10, 1), (0, 0, -1)),
    ]
    domain = grids.box(cell, (20, 2, 2), (20, 1, 1))
    return fcfv.ElasticityProblem(domain, STEEL, order=order, bcs=bcs, **options)


def rotation(angle: float) -> np.ndarray:
    """Return the matrix of a turn about z."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def sector(count: int, size: float, dim: int = 2, comm: MPI.Comm = MPI.COMM_WORLD) -> mesh.Mesh:
    """Return one of `count` sectors of a ring with radii 1 and 3, with a hole off its middle."""

    def draw() -> None:
        occ, angle = gmsh.model.occ, 2 * np.pi / count
        side = [(1, occ.addLine(occ.addPoint(1, 0, 0), occ.addPoint(3, 0, 0)))]
        side = side if dim == 2 else occ.extrude(side, 0, 0, 0.5)[1:2]
        body = occ.revolve(side, 0, 0, 0, 0, 0, 1, angle)[1:2]
        x, y, _ = rotation(0.4 * angle) @ (2, 0, 0)
        hole = (
            occ.addDisk(x, y, 0, 0.4, 0.4) if dim == 2 else occ.addCylinder(x, y, 0, 0, 0, 1, 0.4)
        )
        occ.cut(body, [(dim, hole)])
        occ.synchronize()
        centres = {t: occ.getCenterOfMass(dim - 1, t) for _, t in occ.getEntities(dim - 1)}
        first, last = (
            [t for t, c in centres.items() if np.allclose(c[:2], (rotation(a) @ (2, 0, 0))[:2])]
            for a in (0, angle)
        )
        affine = np.eye(4)
        affine[:3, :3] = rotation(angle)
        gmsh.model.mesh.setPeriodic(dim - 1, last, first, affine.ravel())

    return cad.generate(draw, size, dim, comm)
