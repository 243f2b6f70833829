"""Kirsch's plate with a hole under tension: one quarter, with the exact traction outside."""

import gmsh
import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import hooke, plane

SIDE, HOLE, E, NU, TENSION = 4.0, 1.0, 1e5, 0.3, 10.0


def create_mesh(size: float, degree: int = 1) -> mesh.Mesh:
    """Return triangles that grow with the distance from the centre, from `size` at the hole."""

    def draw() -> None:
        occ, fields = gmsh.model.occ, gmsh.model.mesh.field
        occ.cut(
            [(2, occ.addRectangle(0, 0, 0, SIDE, SIDE))], [(2, occ.addDisk(0, 0, 0, HOLE, HOLE))]
        )
        fields.setString(fields.add("MathEval", 1), "F", f"{size} * Sqrt(x * x + y * y)")
        fields.setAsBackgroundMesh(1)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)

    return cad.generate(draw, SIDE, dim=2, degree=degree)


def exact(domain: mesh.Mesh, model: str, nu: float = NU) -> tuple[Expr, Expr]:
    """Return displacement and stress in plane "stress" or plane "strain"."""
    x = ufl.SpatialCoordinate(domain)
    radius = ufl.sqrt(ufl.dot(x, x))
    r, cos, sin = radius / HOLE, x[0] / radius, x[1] / radius
    k = (3 - nu) / (1 + nu) if model == "stress" else 3 - 4 * nu
    third = 2 / r * (1 - 1 / r**2)
    along = (k + 1) * (r + 2 / r) * cos + third * (4 * cos**3 - 3 * cos)
    across = ((k - 3) * r - (k - 1) * 2 / r) * sin + third * (3 * sin - 4 * sin**3)
    u = TENSION * HOLE * (1 + nu) / (4 * E) * ufl.as_vector([along, across])
    return u, hooke(u, E, nu, model)


def create_problem(
    domain: mesh.Mesh, model: str, nu: float = NU, **options: object
) -> fcfv.ElasticityProblem:
    """Put symmetry on the axes, and the exact traction on the far edges."""
    traction = exact(domain, model, nu)[1] * ufl.FacetNormal(domain)
    bcs = [
        fcfv.Symmetry(plane(0, 0)),
        fcfv.Symmetry(plane(1, 0)),
        fcfv.Traction(lambda x: np.isclose(x.max(axis=0), SIDE), traction),
    ]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, nu, model), bcs=bcs, **options)
