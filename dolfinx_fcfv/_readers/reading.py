"""`read_mesh`, and a mesh's groups in words."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx_fcfv._base import check_file, columns, count_all, on_all_ranks, spell, total
from dolfinx_fcfv._mesh import FileMesh
from dolfinx_fcfv._readers import by_meshio
from dolfinx_fcfv._readers.abaqus.deck import read_deck
from dolfinx_fcfv._readers.by_gmsh import read_msh
from dolfinx_fcfv._readers.cells import Cells
from dolfinx_fcfv._readers.distribution import distribute
from dolfinx_fcfv._readers.groups import find_groups
from dolfinx_fcfv._readers.raw_mesh import MOST_BYTES, RawMesh

MESH_SUFFIXES = ".msh", ".inp", *by_meshio.FORMATS


def read_mesh(
    path: str | os.PathLike,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    include_folders: Iterable[str | os.PathLike] = (),
) -> Any:
    """Read another program's mesh, and return what `dolfinx.io.gmsh.read_from_msh` does.

    A flat mesh comes out in 2D. Lengths stay as they are. Materials and loads are not read, and a
    deck that has any gets a warning.

    Element sets, surfaces and node sets become `physical_groups`. A node set stands for the outer
    facets that it covers; failing that for inner ones, edges or vertices. Groups may overlap: the
    tags' `find` gives all of a group, and their `values` the smallest one that an entity is in.

    Args:
        path: The file, which rank 0 reads. It ends in .inp (Abaqus and CalculiX), in .msh (gmsh),
            or in .vtu, .vtk, .xdmf, .med, .mesh, .bdf or .nas, which need meshio.
        comm: The communicator of the mesh.
        include_folders: Where else than in its own folder a deck's `*INCLUDE` may find files.
    """
    if isinstance(include_folders, str | os.PathLike):
        include_folders = [include_folders]
    cells, groups, notes = None, [], []
    with on_all_ranks(comm):
        if comm.rank == 0:
            raw = _read(Path(path).expanduser(), [Path(folder) for folder in include_folders])
            cells = Cells(raw)
            groups, notes = find_groups(raw, cells), raw.notes
            raw.blocks.clear()  # To make room for DOLFINx's mesh.
    for note in (notes := comm.bcast(notes)):
        warnings.warn(note, stacklevel=2)
    data = distribute(cells, groups, comm)
    return data._replace(mesh=FileMesh(data.mesh, Path(path).name, notes))


def _read(path: Path, include_folders: list[Path]) -> RawMesh:
    check_file(path, "a mesh file")
    if (suffix := path.suffix.lower()) not in MESH_SUFFIXES:
        raise ValueError(
            f"Cannot tell the format of {path.name}. read_mesh takes {', '.join(MESH_SUFFIXES)}, "
            "and read_part takes CAD files."
        )
    if not 0 < (size := path.stat().st_size) <= MOST_BYTES:
        fault = f"has more than the limit of {MOST_BYTES // 2**30} GB" if size else "is empty"
        raise ValueError(f"{path} {fault}. Export the mesh again.")
    if suffix == ".inp":
        return read_deck(path, include_folders)
    return read_msh(path) if suffix == ".msh" else by_meshio.read(path)


def describe_mesh(name: str, data: Any) -> str:
    """List the cells and the groups of what `read_mesh` returns."""
    domain, comm, dim = data.mesh, data.mesh.comm, data.mesh.topology.dim
    x = domain.geometry.x[:, :dim]
    low = total(comm, x.min(axis=0, initial=np.inf), MPI.MIN)
    high = total(comm, x.max(axis=0, initial=-np.inf), MPI.MAX)
    head = (
        f"{name}: {domain.topology.index_map(dim).size_global:,} {domain.basix_cell().name} cells "
        f"of degree {domain.geometry.cmaps[0].degree}, from {spell(low)} to {spell(high)}"
    )
    rows = [("group", "tag", "count", "of")]
    for group, (own_dim, tag) in data.physical_groups.items():
        members = data[1 + dim - own_dim].find(tag)
        count = count_all(comm, np.sum(members < domain.topology.index_map(own_dim).size_local))
        kind = {1: "edges", 0: "vertices", dim - 1: "facets", dim: "cells"}[own_dim]
        rows.append((group, str(tag), f"{count:,}", kind))
    return "\n".join([head, "", *(columns(rows) or ["It has no groups."])])
