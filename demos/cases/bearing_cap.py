"""A bearing cap, in mm and N. The paper gives no geometry, so this one is our own model."""

from mpi4py import MPI

import gmsh
import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

import dolfinx_fcfv as fcfv
from cases import cad
from cases.measures import surface

E, NU, PRESSURE = 130e3, 0.25, 130.0
BORE, ARCH, HALF_SPAN, WIDTH, FLANGE = 28.0, 46.0, 68.0, 28.0, 24.0
BOLT, BOLT_HOLE, BOSS, BOSS_TOP, SEAT_RADIUS = 52.0, 5.5, 11.0, 40.0, 9.5


def draw() -> None:
    """Build an arch on two flanges, with a rib, two bolt bosses, counterbored holes and fillets."""
    occ = gmsh.model.occ
    gmsh.option.setNumber("Mesh.Algorithm3D", 10)  # HXT, which is much faster on large meshes.

    def edges(keep: object) -> list[int]:
        occ.synchronize()
        return [tag for _, tag in occ.getEntities(1) if keep(np.array(occ.getBoundingBox(1, tag)))]

    def along_y(radius: float, width: float) -> tuple[int, int]:
        return 3, occ.addCylinder(0, -width / 2, 0, 0, width, 0, radius)

    def along_z(radius: float, bottom: float, top: float) -> list[tuple[int, int]]:
        return [
            (3, occ.addCylinder(x, 0, bottom, 0, 0, top - bottom, radius)) for x in (-BOLT, BOLT)
        ]

    flanges = (3, occ.addBox(-HALF_SPAN, -WIDTH / 2, 0, 2 * HALF_SPAN, WIDTH, FLANGE))
    body = occ.fuse([flanges], [along_y(ARCH, WIDTH)])[0]
    body = occ.cut(body, [(3, occ.addBox(-99, -99, -99, 198, 198, 99))])[0]
    shoulders = edges(
        lambda b: (
            np.allclose(b[[2, 5]], FLANGE, atol=1e-3) and b[3] - b[0] < 1e-3 and abs(b[0]) < BOLT
        )
    )
    corners = edges(lambda b: abs(b[0] + b[3]) > 2 * HALF_SPAN - 1e-3 and b[4] - b[1] < 1e-3)
    body = occ.fillet([body[0][1]], shoulders + corners, [6.0])
    rib = occ.intersect(
        [along_y(ARCH + 5, 9)], [(3, occ.addBox(-99, -99, FLANGE / 2, 198, 198, 99))]
    )[0]
    body = occ.fuse(body, rib + along_z(BOSS, FLANGE / 2, BOSS_TOP))[0]
    holes = along_z(BOLT_HOLE, -1, 99) + along_z(SEAT_RADIUS, BOSS_TOP - 2, 99)
    occ.cut(body, [along_y(BORE, 2 * WIDTH), *holes])


def draw_assembly() -> None:
    """Build a quarter of four solids: the cap, the engine block, an M10 bolt, and the shaft.

    The bolt's thread is a plain cylinder in the block. The shaft has a clearance of 0.02.
    """
    occ = gmsh.model.occ

    def upright(radius: float, bottom: float, top: float) -> tuple[int, int]:
        return 3, occ.addCylinder(BOLT, 0, bottom, 0, 0, top - bottom, radius)

    def lying(radius: float, length: float) -> tuple[int, int]:
        return 3, occ.addCylinder(0, -length, 0, 0, 2 * length, 0, radius)

    draw()
    cap = occ.getEntities(3)
    block = [(3, occ.addBox(-HALF_SPAN, -WIDTH / 2, -50, 2 * HALF_SPAN, WIDTH, 50))]
    block = occ.cut(block, [lying(BORE, WIDTH), upright(BOLT_HOLE, -8, 1), upright(5, -24, 0)])[0]
    seat = BOSS_TOP - 2
    bolt = occ.fuse([upright(5, -24, seat)], [upright(8.5, seat, seat + 7)])[0]
    for k, solid in enumerate([cap, block, bolt, [lying(BORE - 0.02, WIDTH)]], 1):
        occ.intersect(solid, [(3, occ.addBox(0, 0, -99, 99, 99, 198))], 100 * k)  # In this order.


def create_mesh(size: float, comm: MPI.Comm = MPI.COMM_WORLD) -> mesh.Mesh:
    """Return unstructured tetrahedra of about `size` mm."""
    return cad.generate(draw, size, comm=comm)


def seats(x: np.ndarray) -> np.ndarray:
    """Mark the faces that rest on the engine block."""
    return np.isclose(x[2], 0, atol=1e-6)


def bore(x: np.ndarray) -> np.ndarray:
    """Mark the half bore, on which the crankshaft presses."""
    return np.isclose(np.hypot(x[0], x[2]), BORE)


def screws(x: np.ndarray) -> np.ndarray:
    """Mark the faces under the screw heads."""
    near = np.hypot(np.abs(x[0]) - BOLT, x[1]) < SEAT_RADIUS + 1e-6
    return near & np.isclose(x[2], BOSS_TOP - 2)


def create_problem(domain: mesh.Mesh, **options: object) -> fcfv.ElasticityProblem:
    """Fix the seats, and apply the pressures of screws and crankshaft."""
    bcs = [
        fcfv.Displacement(seats, (0, 0, 0)),
        fcfv.Pressure(screws, PRESSURE),
        fcfv.Pressure(bore, PRESSURE),
    ]
    return fcfv.ElasticityProblem(domain, fcfv.Isotropic(E, NU), bcs=bcs, **options)


def work(u: Expr) -> ufl.Form:
    """Return the work of the pressures on a function, or on a test function."""
    domain = u.ufl_function_space().mesh
    ds = surface(domain, lambda x: bore(x) | screws(x))
    return -PRESSURE * ufl.dot(u, ufl.FacetNormal(domain)) * ds
