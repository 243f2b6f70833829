"""Bodies whose natural frequencies are published."""

import gmsh
import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import cad, grids
from cases.measures import plane

FV32 = np.array([44.623, 130.03, 162.70, 246.05, 379.90, 391.44])  # Hz.
LAMB = 2.5011  # ω R √(ρ / μ) of a free sphere's first torsional mode, of which there are five.


def tapered_membrane(**options: object) -> np.ndarray:
    """Return the frequencies of NAFEMS FV32 on 16 × 8 quadrilaterals."""
    box = grids.box("quadrilateral", (16, 8), **options)
    domain = grids.mapped(box, lambda x: (10 * x[0], (x[1] - 0.5) * (5 - 4 * x[0])), 1)
    steel, bcs = fcfv.Isotropic(200e9, 0.3, "stress"), [fcfv.Displacement(plane(0, 0), 0)]
    return fcfv.natural_modes(
        fcfv.ElasticityProblem(domain, steel, order=3, bcs=bcs), 8000
    ).frequencies


def free_sphere(size: float, nu: float = 0.3) -> tuple[np.ndarray, int]:
    """Return the five lowest values of ω R √(ρ / μ), and the number of curved tetrahedra."""
    domain = cad.generate(lambda: gmsh.model.occ.addSphere(0, 0, 0, 1), size, degree=2)
    material = fcfv.Isotropic(2 + 2 * nu, nu)
    problem = fcfv.ElasticityProblem(domain, material, order=3, free_modes="project")
    return 2 * np.pi * fcfv.natural_modes(problem, 1, 5).frequencies, domain.topology.index_map(
        3
    ).size_global


def graded_box(counts: tuple[int, ...], size: tuple[float, ...]) -> mesh.Mesh:
    """Return hexahedra that shrink towards x = 0, where a clamp is to be."""
    domain = grids.box("hexahedron", counts, size)
    domain.geometry.x[:, 0] *= (domain.geometry.x[:, 0] / size[0]) ** 0.7
    return domain


def cantilever(domain: mesh.Mesh, order: int, nu: float, count: int) -> np.ndarray:
    """Return the frequencies of a body that is clamped at x = 0, for E = 1 and a density of 1."""
    bcs = [fcfv.Displacement(plane(0, 0), 0)]
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(1, nu), order=order, bcs=bcs)
    return fcfv.natural_modes(problem, 1, count).frequencies
