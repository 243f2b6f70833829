"""NAFEMS LE11: a quarter of a cylinder, taper and sphere with a temperature field, in m and Pa."""

import gmsh
import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import cad, grids
from cases.measures import plane

REFERENCE, HEIGHT = -105e6, 1.79


def create_mesh(size: float) -> mesh.Mesh:
    """Return curved tetrahedra of about `size`."""

    def draw() -> None:
        occ, s = gmsh.model.occ, np.sqrt(0.5)
        outline = [
            (1, 0),
            (1.4, 0),
            (np.sqrt(1.47), 0.7),
            (1, 1.39),
            (1, HEIGHT),
            (s, HEIGHT),
            (s, s),
        ]
        centre, *points = (occ.addPoint(r, 0, z) for r, z in [(0, 0), *outline])
        curves = [
            occ.addCircleArc(a, centre, b) if k in (1, 6) else occ.addLine(a, b)
            for k, (a, b) in enumerate(zip(points, [*points[1:], points[0]], strict=True))
        ]
        section = occ.addPlaneSurface([occ.addCurveLoop(curves)])
        occ.revolve([(2, section)], 0, 0, 0, 0, 0, 1, np.pi / 2)

    return cad.generate(draw, size, degree=2)


def onto_section(across: np.ndarray, along: np.ndarray, parts: tuple) -> tuple:
    """Map the unit square to r and z. The sphere, the taper and the cylinder get these `parts`."""
    s, ends = np.sqrt(0.5), np.cumsum([0, *parts]) / sum(parts)
    share = np.interp(along, ends[:2], [0, 1])
    inner = np.cos(share * np.pi / 4), np.sin(share * np.pi / 4)
    outer = 1.4 * np.cos(share * np.pi / 6), 1.4 * np.sin(share * np.pi / 6)
    rise = np.interp(along, ends[1:], [0, 1.39 - s, HEIGHT - s])
    outer_r = outer[0] + np.interp(along, ends[1:], [0, 1 - np.sqrt(1.47), 1 - np.sqrt(1.47)])
    outer_z = outer[1] + np.interp(along, ends[1:], [0, 0.69, HEIGHT - 0.7])
    r = inner[0] + across * (outer_r - inner[0])
    return r, inner[1] + rise + across * (outer_z - inner[1] - rise)


def create_hexahedra(through: int = 4, around: int = 12, parts: tuple = (8, 6, 4)) -> mesh.Mesh:
    """Return curved hexahedra, with so many along the sphere, the taper and the cylinder."""

    def onto_body(x: np.ndarray) -> tuple:
        r, z = onto_section(x[0], x[2], parts)
        return r * np.cos(x[1] * np.pi / 2), r * np.sin(x[1] * np.pi / 2), z

    return grids.mapped(grids.box("hexahedron", (through, around, sum(parts))), onto_body)


def stress(domain: mesh.Mesh, **options: object) -> float:
    """Solve, and return the recovered σ_zz at (1, 0, 0)."""
    problem = fcfv.ElasticityProblem(
        domain,
        fcfv.Isotropic(210e9, 0.3),
        bcs=[fcfv.Symmetry(plane(*side)) for side in [(0, 0), (1, 0), (2, 0), (2, HEIGHT)]],
        initial_strain=lambda x: 2.3e-4 * (np.hypot(x[0], x[1]) + x[2]),
        **options,
    )
    problem.solve()
    return fcfv.probe(fcfv.recover(problem.sigma), (1, 0, 0))[2, 2]
