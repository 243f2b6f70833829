"""The paper's thin cylinder under internal pressure, with both ends clamped."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import grids
from cases.measures import hooke, integrate

LENGTH, RADIUS, THICKNESS, E, NU, PRESSURE = 5.0, 1.0, 0.02, 1.0, 0.3, 1.0
RIGIDITY = E * THICKNESS**3 / (12 * (1 - NU**2))
BETA = (E * THICKNESS / (4 * RADIUS**2 * RIGIDITY)) ** 0.25
# Held ends keep the wall from shortening, and the axial tension takes up part of the pressure.
_MEAN_PROFILE = 1 - 2 / (BETA * LENGTH)
PLATEAU = PRESSURE * RADIUS**2 / (E * THICKNESS) * (1 - NU**2) / (1 - NU**2 * (1 - _MEAN_PROFILE))
AXIAL_STRESS = E * NU * PLATEAU * _MEAN_PROFILE / (RADIUS * (1 - NU**2))
# Cells along, around and through the wall, with the paper's E_r and E_sigma.
PAPER = {
    (80, 20, 2): (0.0285, 0.0764),
    (160, 40, 2): (0.0191, 0.0409),
    (320, 80, 4): (0.0124, 0.0224),
    (640, 160, 4): (0.0070, 0.0116),
    (1280, 320, 2): (0.0031, 0.0055),
}
_MIDPOINT = {"quadrature_points": np.full((1, 3), 0.5), "quadrature_weights": np.ones(1)}


def radial_displacement(z: np.ndarray | Expr, maths: object = np) -> np.ndarray | Expr:
    """Return shell theory's solution with w = w' = 0 at the ends; `maths` is NumPy or UFL.

    The two boundary layers do not meet: exp(-β L) is 2e-20.
    """
    ends = BETA * (LENGTH / 2 - z), BETA * (LENGTH / 2 + z)
    return PLATEAU * (1 - sum(maths.exp(-s) * (maths.cos(s) + maths.sin(s)) for s in ends))


def exact(domain: mesh.Mesh) -> tuple[Expr, Expr]:
    """Return shell theory's displacement and stress in the wall."""
    x = ufl.SpatialCoordinate(domain)
    r = ufl.sqrt(x[0] ** 2 + x[1] ** 2)
    radial, hoop = ufl.as_vector([x[0], x[1], 0]) / r, ufl.as_vector([-x[1], x[0], 0]) / r
    axial, w = ufl.as_vector([0, 0, 1]), radial_displacement(x[2], ufl)
    # The axial strain is σ (1 − ν²) / E − ν w / a; this is its integral from the middle.
    low, high = (ufl.exp(-s) * ufl.cos(s) for s in (BETA * (LENGTH / 2 + t) for t in (x[2], -x[2])))
    swept = PLATEAU * (x[2] + (low - high) / BETA)
    stretch = AXIAL_STRESS * (1 - NU**2) / E * x[2] - NU * swept / RADIUS
    u = w * radial + (stretch - (r - RADIUS) * w.dx(2)) * axial
    along = AXIAL_STRESS - E / (1 - NU**2) * (r - RADIUS) * w.dx(2).dx(2)
    return u, along * ufl.outer(axial, axial) + (E * w / RADIUS + NU * along) * ufl.outer(
        hoop, hoop
    )


def stations(count: int, paper: bool = False) -> np.ndarray:
    """Return the z of the rings. Middle cells are 9 times the end ones; for the `paper`, 25."""
    s = np.linspace(-1, 1, count + 1)
    if paper:
        steepness = np.arccosh(5)
        return LENGTH / 2 * np.tanh(steepness * s) / np.tanh(steepness)
    return LENGTH / 2 * (s + 0.8 * np.sin(np.pi * s) / np.pi)


def create_mesh(
    along: int,
    around: int,
    through: int,
    comm: MPI.Comm = MPI.COMM_WORLD,
    degree: int = 1,
    paper: bool = False,
) -> mesh.Mesh:
    """Return graded hexahedra, curved for `degree` 2."""
    radii = RADIUS + THICKNESS * np.linspace(-0.5, 0.5, through + 1)
    angles = 2 * np.pi * np.arange(around) / around
    r, theta, z = np.meshgrid(radii, angles, stations(along, paper), indexing="ij")
    x = np.stack([r * np.cos(theta), r * np.sin(theta), z], axis=-1).reshape(-1, 3)
    numbers = np.arange(len(x)).reshape(r.shape)
    closed = np.concatenate([numbers, numbers[:, :1]], axis=1)

    def onto_arcs(x: np.ndarray) -> np.ndarray:
        on_chord = np.cos(around * np.arctan2(x[1], x[0])) < 0
        return x[:2] / np.where(on_chord, np.cos(np.pi / around), 1)

    domain = grids.from_arrays("hexahedron", x, grids.hexahedra(closed), comm)
    return grids.mapped(domain, onto_arcs, degree)


def create_problem(domain: mesh.Mesh, **options: object) -> fcfv.ElasticityProblem:
    """Clamp both ends, and press on the inner face."""
    bcs = [
        fcfv.Displacement(lambda x: np.isclose(np.abs(x[2]), LENGTH / 2), (0, 0, 0)),
        fcfv.Pressure(lambda x: np.isclose(np.hypot(x[0], x[1]), RADIUS - THICKNESS / 2), PRESSURE),
    ]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, NU), bcs=bcs, **options)


def face_profile(problem: fcfv.ElasticityProblem, along: int, around: int) -> tuple:
    """Return the rings, and u_r of order 1 or 2 on one row of the mid-surface's faces."""
    space, rings = problem.u_hat.function_space, stations(along)
    owned = space.dofmap.index_map.size_local
    direction = np.array([np.cos(np.pi / around), np.sin(np.pi / around)])
    x = space.tabulate_dof_coordinates()[:owned]
    row = np.linalg.norm(x[:, :2] - RADIUS * direction[0] * direction, axis=1) < 1e-9
    values = problem.u_hat.x.array.reshape(-1, 3)[:owned][row, :2] @ direction
    profile = np.bincount(np.searchsorted(rings, x[row, 2]) - 1, values, along)
    return rings, space.mesh.comm.allreduce(profile)


def cell_profile(u: fem.Function, rings: np.ndarray, around: int) -> np.ndarray:
    """Return the mean u_r of the two rows of cells on either side of those faces."""
    direction, z = (
        np.array([np.cos(np.pi / around), np.sin(np.pi / around)]),
        rings[:-1] + np.diff(rings) / 2,
    )
    sides = []
    for radius in (RADIUS - THICKNESS / 100, RADIUS + THICKNESS / 100):
        points = np.column_stack([np.tile(radius * direction[0] * direction, (len(z), 1)), z])
        sides.append(fcfv.probe(u, points)[:, :2] @ direction)
    return np.mean(sides, axis=0)


def radial_error(
    rings: np.ndarray, profile: np.ndarray, theory: Callable = radial_displacement
) -> float:
    """Return the paper's E_r, by the midpoint rule."""
    widths = np.diff(rings)
    wanted = theory(rings[:-1] + widths / 2)
    return float(np.sqrt(widths @ (profile - wanted) ** 2 / (widths @ wanted**2)))


def hinged_displacement(z: np.ndarray | Expr, maths: object = np) -> np.ndarray | Expr:
    """Return the paper's formula, which is for hinged ends that are free to move axially."""
    ends = BETA * (LENGTH / 2 - z), BETA * (LENGTH / 2 + z)
    profile = 1 - sum(maths.exp(-s) * maths.cos(s) for s in ends)
    return PRESSURE * RADIUS**2 / (E * THICKNESS) * profile


def papers_case(along: int, around: int, through: int, **options: object) -> dict[str, float]:
    """Return E_r and E_sigma of order 1, with the paper's formula as a manufactured solution.

    The paper does not say that it is one. That, the grading and τ = E are our reading.
    """
    domain = create_mesh(along, around, through, paper=True)
    x = ufl.SpatialCoordinate(domain)
    radial = ufl.as_vector([x[0], x[1], 0]) / ufl.sqrt(x[0] ** 2 + x[1] ** 2)
    stress = hooke(hinged_displacement(x[2], ufl) * radial, E, NU)
    bcs = [fcfv.Displacement(lambda x: np.isclose(np.abs(x[2]), LENGTH / 2), 0)]
    for radius in (RADIUS - THICKNESS / 2, RADIUS + THICKNESS / 2):
        wall = lambda x, r=radius: np.isclose(np.hypot(x[0], x[1]), r)  # noqa: E731
        bcs.append(fcfv.Traction(wall, stress * ufl.FacetNormal(domain)))
    options |= {"order": 1, "tau": 3, "length_scale": 3, "f": -ufl.div(stress)}
    problem = fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, NU), bcs=bcs, **options)
    problem.solve()
    at_centroids = ufl.dx(domain, scheme="custom", metadata=_MIDPOINT)
    gap, size = (
        integrate(domain, ufl.inner(s, s) * at_centroids) for s in (problem.sigma - stress, stress)
    )
    rings = stations(along, paper=True)
    return {
        "unknowns": problem.report.unknowns,
        "E_r": radial_error(rings, cell_profile(problem.u, rings, around), hinged_displacement),
        "E_sigma": float(np.sqrt(gap / size)),
    }


def error_in_solid(u: fem.Function, reference: fem.Function, along: int, around: int) -> float:
    """Return the L2 error of u_r in one row of cells, against an axisymmetric (u_r, u_z)."""

    def gauss(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (points, weights), widths = np.polynomial.legendre.leggauss(3), np.diff(ends)[:, None]
        return (ends[:-1, None] + widths * (1 + points) / 2).ravel(), (widths * weights).ravel()

    wall, arc = RADIUS + THICKNESS * np.array([-0.5, 0, 0.5]), np.array([0, 2 * np.pi / around])
    rules = [gauss(ends) for ends in (wall, arc, stations(along))]
    (r, theta, z), weights = (
        np.reshape(np.meshgrid(*p), (3, -1)) for p in zip(*rules, strict=True)
    )
    outward, weight = np.column_stack([np.cos(theta), np.sin(theta)]), r * weights.prod(axis=0)
    found = np.sum(
        fcfv.probe(u, np.column_stack([r[:, None] * outward, z]))[:, :2] * outward, axis=1
    )
    wanted = fcfv.probe(reference, np.column_stack([r, z]))[:, 0]
    return float(np.sqrt(weight @ (found - wanted) ** 2 / (weight @ wanted**2)))
