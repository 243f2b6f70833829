"""The steel angle of the first demo. `python -m cases.angle` in demos/ writes its STEP file."""

from mpi4py import MPI  # noqa: F401  (before DOLFINx)

import gmsh
from dolfinx import mesh

from cases.cad import generate, write_step


def draw() -> None:
    """An L of 70 x 30 x 40, with a fillet of 6 between its legs, and a hole of radius 6."""
    occ = gmsh.model.occ
    block, notch = occ.addBox(0, 0, 0, 70, 30, 40), occ.addBox(10, 0, 12, 60, 30, 28)
    ((_, body),), _ = occ.cut([(3, block)], [(3, notch)])
    ((_, corner),) = occ.getEntitiesInBoundingBox(9, -1, 11, 11, 31, 13, dim=1)
    occ.cut(occ.fillet([body], [corner], [6]), [(3, occ.addCylinder(55, 15, 0, 0, 0, 12, 6))])
    occ.synchronize()


def create_mesh(size: float, around: int = 12) -> mesh.Mesh:
    """Return curved tetrahedra, with so many to a circle."""

    def draw_with_sizes() -> None:
        draw()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", around)

    return generate(draw_with_sizes, size, degree=2)


if __name__ == "__main__":
    gmsh.initialize()
    draw()
    write_step("angle.step")
