"""CAD models with a stress concentration, for `adapt`. Each draws itself, and returns `build`."""

from collections.abc import Callable
from itertools import pairwise

import gmsh
import numpy as np
import ufl
from dolfinx.io.gmsh import MeshData

import dolfinx_fcfv as fcfv
from cases import kirsch
from cases.measures import plane

Build = Callable[[MeshData], fcfv.ElasticityProblem]
NU = 0.3
SHAFT = {"small": 10.0, "large": 15.0, "fillet": 1.5, "length": 30.0}  # Radii, and each half.


def _at_outer_radius(x: np.ndarray) -> np.ndarray:
    return np.isclose(np.hypot(x[0] / 3250, x[1] / 2750), 1)


def hole(order: int = 3) -> Build:
    """Kirsch's hole of radius 1 in a quarter plate of side 20. The peak is 3 times the tension."""
    occ = gmsh.model.occ
    occ.cut([(2, occ.addRectangle(0, 0, 0, 20, 20))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.synchronize()

    def build(data: MeshData) -> fcfv.ElasticityProblem:
        traction = kirsch.exact(data.mesh, "stress")[1] * ufl.FacetNormal(data.mesh)
        bcs = [fcfv.Symmetry(plane(0, 0)), fcfv.Symmetry(plane(1, 0))]
        bcs.append(fcfv.Traction(lambda x: np.isclose(x.max(axis=0), 20), traction))
        material = fcfv.Isotropic(kirsch.E, kirsch.NU, "stress")
        return fcfv.ElasticityProblem(data.mesh, material, order=order, bcs=bcs)

    return build


def cavity(order: int = 3) -> Build:
    """A spherical cavity of radius 0.5 in an octant of side 10, under unit tension along z."""
    occ = gmsh.model.occ
    occ.cut([(3, occ.addBox(0, 0, 0, 10, 10, 10))], [(3, occ.addSphere(0, 0, 0, 0.5))])
    occ.synchronize()
    bcs = [*(fcfv.Symmetry(plane(axis, 0)) for axis in range(3)), fcfv.Pressure(plane(2, 10), -1)]
    return lambda data: fcfv.ElasticityProblem(
        data.mesh, fcfv.Isotropic(1, NU), order=order, bcs=bcs
    )


def cavity_peak() -> float:
    """Return the von Mises stress at the equator, from the exact axial and hoop stresses."""
    axial, hoop = np.array([27 - 15 * NU, 15 * NU - 3]) / (14 - 10 * NU)
    return float(np.sqrt(axial**2 - axial * hoop + hoop**2))


def membrane(order: int = 3) -> Build:
    """NAFEMS LE1. The peak is 92.7."""
    occ = gmsh.model.occ
    ring = occ.cut([(2, occ.addDisk(0, 0, 0, 3250, 2750))], [(2, occ.addDisk(0, 0, 0, 2000, 1000))])
    occ.intersect(ring[0], [(2, occ.addRectangle(0, 0, 0, 4000, 4000))])
    occ.synchronize()
    bcs = [
        fcfv.Symmetry(plane(0, 0)),
        fcfv.Symmetry(plane(1, 0)),
        fcfv.Pressure(_at_outer_radius, -10),
    ]
    material = fcfv.Isotropic(210e3, NU, "stress")
    return lambda data: fcfv.ElasticityProblem(data.mesh, material, order=order, bcs=bcs)


def shaft_outline() -> int:
    """Draw the stepped shaft's half section, with x along the axis, and return the surface."""
    occ, (r, R, fillet, length) = gmsh.model.occ, SHAFT.values()
    corners = [
        (r, fillet),
        (r, length),
        (0, length),
        (0, -length),
        (R, -length),
        (R, 0),
        (r + fillet, 0),
    ]
    points = [occ.addPoint(x, y, 0) for y, x in corners]
    lines = [occ.addLine(a, b) for a, b in pairwise(points)]
    centre = occ.addPoint(fillet, r + fillet, 0)
    lines.append(occ.addCircleArc(points[-1], centre, points[0]))
    occ.remove([(0, centre)])
    return occ.addPlaneSurface([occ.addCurveLoop(lines)])


def shaft(order: int = 3) -> Build:
    """Half of a shaft with a shoulder fillet, bent to a nominal stress of 1 in its thin end."""
    gmsh.model.occ.revolve([(2, shaft_outline())], 0, 0, 0, 1, 0, 0, np.pi)
    gmsh.model.occ.synchronize()
    bcs = [
        fcfv.Symmetry(plane(2, 0)),
        fcfv.Symmetry(plane(0, -SHAFT["length"])),
        fcfv.Pressure(plane(0, SHAFT["length"]), lambda x: -x[1] / SHAFT["small"]),
    ]
    steel = fcfv.Isotropic(210e3, NU)
    return lambda d: fcfv.ElasticityProblem(
        d.mesh, steel, order=order, bcs=bcs, free_modes="project"
    )


def angle(dim: int, fillet: float = 0.0, order: int = 3) -> Build:
    """An angle with its inner corner at (10, 10), clamped at y = 40 and loaded at x = 50."""
    occ = gmsh.model.occ
    hollow = occ.addRectangle(10, 10, 0, 90, 90, roundedRadius=fillet)
    outline = occ.cut([(2, occ.addRectangle(0, 0, 0, 50, 40))], [(2, hollow)])[0]
    if dim == 3:
        occ.extrude(outline, 0, 0, 10)
    occ.synchronize()
    bcs = [fcfv.Displacement(plane(1, 40), 0), fcfv.Traction(plane(0, 50), (0, -1, 0)[:dim])]
    steel = fcfv.Isotropic(210e3, NU, "stress" if dim == 2 else None)
    return lambda data: fcfv.ElasticityProblem(data.mesh, steel, order=order, bcs=bcs)
