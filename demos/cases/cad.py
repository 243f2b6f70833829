"""Meshing with gmsh's OpenCASCADE kernel."""

import os
import tempfile
from collections.abc import Callable

from mpi4py import MPI

import gmsh
from dolfinx import io, mesh

import dolfinx_fcfv as fcfv


def generate(
    draw: Callable[[], object],
    size: float,
    dim: int = 3,
    comm: MPI.Comm = MPI.COMM_WORLD,
    degree: int = 1,
    mend: bool = False,
) -> mesh.Mesh:
    """Mesh what `draw` builds, with cells of about `size`. Folded ones can be mended."""
    if comm.rank == 0:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        draw()
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [tag for _, tag in gmsh.model.getEntities(dim)], 1)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(degree)
        if mend:
            gmsh.model.mesh.optimize("HighOrder")
    domain = io.gmsh.model_to_mesh(gmsh.model, comm, 0, gdim=dim).mesh
    if comm.rank == 0:
        gmsh.finalize()
    return domain


def save_drawing(draw: Callable[[], object], path: os.PathLike | str) -> None:
    """Write what `draw` builds on rank 0."""
    if MPI.COMM_WORLD.rank == 0:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        try:
            draw()
            gmsh.model.occ.synchronize()
            write_step(path)
        finally:
            gmsh.finalize()


def drawn_part(draw: Callable[[], object], apart: list[int]) -> fcfv.Part:
    """Save what `draw` builds as a STEP file, and read that."""
    with tempfile.TemporaryDirectory() as folder:
        save_drawing(draw, path := f"{folder}/drawn.step")
        return fcfv.read_part(path, apart)


def write_step(path: os.PathLike | str) -> None:
    """Write gmsh's model, without the statistics that OpenCASCADE prints."""
    terminal = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            gmsh.write(str(path))
        finally:
            os.dup2(terminal, 1)
            os.close(terminal)
