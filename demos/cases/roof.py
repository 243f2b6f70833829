"""A quarter of the Scordelis-Lo roof, under its own weight."""

import numpy as np

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import mean_on_faces, plane

REFERENCE = 0.3024
_ANGLE = np.radians(40)


def deflection(n: int, through: int, **options: object) -> float:
    """Return the sag at the middle of the free edge, on n × n × through curved hexahedra."""

    def bend(x: np.ndarray) -> tuple[np.ndarray, ...]:
        r = 25 + 0.25 * (x[2] - 0.5)
        return r * np.sin(_ANGLE * x[0]), 25 * x[1], r * np.cos(_ANGLE * x[0])

    domain = grids.mapped(grids.box("hexahedron", (n, n, through)), bend)
    bcs = [
        fcfv.Symmetry(plane(0, 0)),
        fcfv.Symmetry(plane(1, 0)),
        fcfv.Displacement(plane(1, 25), (0, 0), components=[0, 2]),
    ]
    material = fcfv.Isotropic(4.32e8, 0.0)
    problem = fcfv.ElasticityProblem(domain, material, bcs=bcs, f=(0, 0, -360), **options)
    u = problem.solve()
    if options["order"] == 3:
        return -fcfv.probe(u, (25 * np.sin(_ANGLE), 0, 25 * np.cos(_ANGLE)))[2]
    return -mean_on_faces(
        problem.u_hat, lambda x: np.isclose(np.arctan2(x[0], x[2]), _ANGLE) & (x[1] < 25 / n)
    )[2]
