"""Cook's membrane: a tapered panel, clamped on the left and sheared on the right."""

import numpy as np
from dolfinx import mesh

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import mean_on_faces, plane

# Materials, and the displacement at (48, 52) that the paper quotes from Auricchio et al. (2005).
COMPRESSIBLE = fcfv.Isotropic(1.0, 1 / 3, "strain"), 21.520
INCOMPRESSIBLE = fcfv.Isotropic(1.12499998125, 0.499999975, "strain"), 16.442
left, right = plane(0, 0), plane(0, 48)


def create_mesh(cell: str, n: int, **options: object) -> mesh.Mesh:
    """Map the n × n unit square onto the panel."""
    domain = grids.unit(cell, n, **options)
    s, t = domain.geometry.x[:, :2].T.copy()
    domain.geometry.x[:, 0], domain.geometry.x[:, 1] = 48 * s, 44 * s + t * (44 - 28 * s)
    return domain


def create_problem(
    domain: mesh.Mesh, material: object, **options: object
) -> fcfv.ElasticityProblem:
    """Clamp the left edge, and apply a total force of 1 to the right."""
    bcs = [fcfv.Displacement(left, (0, 0)), fcfv.Traction(right, (0, 1 / 16))]
    return fcfv.ElasticityProblem(domain, material, bcs=bcs, **options)


def tip(problem: fcfv.ElasticityProblem, n: int) -> float:
    """Return the vertical displacement at (48, 52), or of the two faces that meet there."""
    if problem.u.ufl_element().degree == 2:
        return fcfv.probe(problem.u, (48, 52))[1]
    return mean_on_faces(problem.u_hat, lambda x: right(x) & (np.abs(x[1] - 52) < 16 / n))[1]
