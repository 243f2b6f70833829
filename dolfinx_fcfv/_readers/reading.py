"""`read_mesh`, and the table of a mesh's groups that the command line prints."""

from __future__ import annotations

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
from dolfinx_fcfv._readers.cells import FileCells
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
    """Read a mesh that another program has written, with its named sets.

    A plane mesh comes out in 2D. Lengths stay as they are. Materials and loads are not read, and an
    Abaqus or Nastran file that has any gets a warning.

    Element sets, surfaces and node sets become `physical_groups`. A node set stands for the outer
    facets that it covers; failing that for inner facets, edges or vertices. Groups may overlap: the
    tags' `find` gives all of a group, and their `values` the smallest group that an entity is in.

    Args:
        path: The file's path, as a string or a `Path`. Rank 0 reads it. It ends in .inp (Abaqus and
            CalculiX), in .msh (which needs gmsh), or in .vtu, .vtk, .xdmf, .xmf, .med, .mesh,
            .meshb, .bdf or .nas (which need meshio).
        comm: The MPI communicator of the mesh. All its ranks must make the call.
        include_folders: A folder or a list of folders in which an .inp file's `*INCLUDE` may read
            files, besides the .inp file's own folder.

    Returns:
        A `MeshData`, as from `dolfinx.io.gmsh.read_from_msh`. It has the `mesh`; the `cell_tags`,
            `facet_tags`, `ridge_tags` and `peak_tags`, each None if no group has that dimension;
            and `physical_groups`, which gives each group's `dim` and `tag` by its name, in any
            letter case.

    Raises:
        FileNotFoundError: If the path is not that of a file.
        ValueError: If the suffix is unknown; if the file is empty, cut off, compressed, too large
            or malformed; if an included file is missing or outside the allowed folders; or if the
            cells are of mixed or unsupported types, such as wedges or shells, or do not conform.
        ImportError: If the format needs gmsh, meshio or h5py, and that is not installed.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> data = fcfv.read_mesh("demos/block.inp")
        >>> list(data.physical_groups)
        ['Block', 'Base', 'Top']
        >>> len(data.facet_tags.find(data.physical_groups["Top"].tag))
        2
    """
    if isinstance(include_folders, str | os.PathLike):
        include_folders = [include_folders]
    cells, groups, notes = None, [], []
    with on_all_ranks(comm):
        if comm.rank == 0:
            raw = _read(Path(path).expanduser(), [Path(folder) for folder in include_folders])
            cells = FileCells(raw)
            groups, notes = find_groups(raw, cells), raw.notes
            raw.blocks.clear()  # To make room for DOLFINx's mesh.
    notes = comm.bcast(notes)
    for note in notes:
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
    for group, (group_dim, tag) in data.physical_groups.items():
        members = data[1 + dim - group_dim].find(tag)  # The tags follow the mesh, by codimension.
        count = count_all(comm, np.sum(members < domain.topology.index_map(group_dim).size_local))
        kind = {1: "edges", 0: "vertices", dim - 1: "facets", dim: "cells"}[group_dim]
        rows.append((group, str(tag), f"{count:,}", kind))
    return "\n".join([head, "", *(columns(rows) or ["It has no groups."])])
