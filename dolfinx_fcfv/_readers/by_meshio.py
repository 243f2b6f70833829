"""The formats that meshio reads, with checks for what it would pass over in silence."""

import os
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import basix
import numpy as np

from dolfinx_fcfv._base import import_extra, in_space, plain_text
from dolfinx_fcfv._readers.raw_mesh import (
    REMESH,
    Block,
    NamedSet,
    RawMesh,
    from_vtk_order,
    listed,
)

FORMATS = {".vtu": "vtu", ".vtk": "vtk", ".xdmf": "xdmf", ".xmf": "xdmf", ".med": "med"}
FORMATS |= {".mesh": "medit", ".meshb": "medit", ".bdf": "nastran", ".nas": "nastran"}
_SHAPES = {"vertex": "point", "line": "interval", "triangle": "triangle", "quad": "quadrilateral"}
_SHAPES |= {"tetra": "tetrahedron", "hexahedron": "hexahedron"}
_TYPES = {*_SHAPES, "line3", "triangle6", "quad8", "quad9", "tetra10", "hexahedron20"}
_TYPES |= {"hexahedron27"}
_MOST_VALUES = 1000  # An integer field with more different values numbers cells, not regions.
_NASTRAN_MESH = {"GRID", "CTETRA", "CHEXA", "CPENTA", "CPYRAM", "CTRIA3", "CTRIA6", "CQUAD4"}
_NASTRAN_MESH |= {"CQUAD8", "CQUAD9", "BEGIN", "ENDDATA"}


def read(path: Path) -> RawMesh:
    """Read a mesh with the reader of meshio that the file's suffix names."""
    kind = FORMATS[path.suffix.lower()]
    notes: list[str] = []
    reader = import_extra(f"meshio.{kind}", f"Reading {path.suffix}", "meshes")
    if kind in ("med", "xdmf"):
        load_h5py()
    with tempfile.TemporaryDirectory() as folder:
        source = path
        if text := _as_text(path):
            if kind == "nastran":
                text, notes = _bulk_data(text, path.name)
            source = Path(folder) / f"mesh{path.suffix.lower()}"
            source.write_bytes(text)
        try:
            found = reader.read(str(source))
        except ImportError as error:
            advice = f'Run `pip install {error.name}`, or add the extra "meshes".'
            raise ImportError(f"{path.name} needs {error.name}. {advice}") from None
        except Exception as error:  # meshio raises errors of many types for a bad file.
            raise ValueError(
                f"meshio cannot read {path} ({type(error).__name__}: {error}). The file may be cut "
                "off, or lack a node. Export the mesh alone, again or in another format."
            ) from None
    x = np.asarray(found.points, np.float64)
    if x.ndim != 2 or x.shape[1] not in (2, 3):
        raise ValueError(f"{path} has no nodes. Export the mesh again.")
    x = in_space(x)
    first = int(kind in ("med", "medit"))  # These formats number from one.
    numbers = getattr(found, "points_id", first + np.arange(len(x)))
    blocks = list(_blocks(found, first, path.name))
    return RawMesh(path.name, x, numbers, blocks, list(_sets(found)), notes)


def load_h5py() -> None:
    """Bind h5py to the HDF5 that it came with, if it is installed.

    Importing `dolfinx.fem.petsc` can make DOLFINx's own HDF5 visible to every library that is
    loaded later, and h5py fails on another version than its own.
    """
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        with suppress(ImportError):  # XDMF with its numbers in the XML needs none.
            import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


def _as_text(path: Path) -> bytes | None:
    """Return a text file's content, cleaned for meshio, or None if meshio reads it as it is."""
    if path.suffix.lower() not in (".vtk", ".mesh", ".bdf", ".nas"):
        return None
    content = path.read_bytes()
    if path.suffix.lower() == ".vtk" and b"BINARY" in content[:1024].upper():
        return None
    text = plain_text(content).strip(b"\n").decode(errors="replace").encode() + b"\n"
    if path.suffix.lower() == ".mesh" and not text.rstrip().endswith(b"End"):
        raise ValueError(f"{path} is cut off, or is no Medit file: it does not close with End.")
    return text


def _bulk_data(text: bytes, name: str) -> tuple[bytes, list[str]]:
    """Return Nastran's bulk data as meshio needs it, and a note on the cards that are not read."""
    text = re.sub(rb"(?m)\$.*|[ \t]+$", b"", text.upper().expandtabs(8))
    text = b"BEGIN BULK\n" + re.split(rb"(?m)^ *BEGIN +BULK.*\n", text)[-1]
    cards = {card.decode() for card in re.findall(rb"(?m)^[A-Z][A-Z0-9]{0,7}", text)}
    if "INCLUDE" in cards:
        raise ValueError(f"{name} has an INCLUDE, which is not followed. Export one whole file.")
    if "ENDDATA" not in cards:
        raise ValueError(f"{name} is cut off: it has no ENDDATA. Export it again.")
    # A GRID's second field names its coordinate system, in each of the three formats of a card.
    free, small, large = rb" *,[^,\n]*,", rb" [^,\n]{11}", rb"\*[^,\n]{19}"
    frames = rb"(?m)^GRID(?:\*?%b *0*[1-9]|%b {0,7}0*[1-9]|%b {0,15}0*[1-9])" % (free, small, large)
    if any(card.startswith("CORD") for card in cards) and (
        "GRDSET" in cards or re.search(frames, text)
    ):
        raise ValueError(
            f"{name} gives nodes in a local coordinate system. Export them in the basic one."
        )
    # meshio finds a continuation with no marker only after a line of full width.
    text = re.sub(rb"(?m)^ {8}(?=.)", b"+       ", re.sub(rb"(?m)^,", b"+,", text))
    if others := sorted(cards - _NASTRAN_MESH):
        return text, [
            f"{name}: only the mesh is read, not {listed(others)}. State those in Python."
        ]
    return text, []


def _blocks(found: Any, first: int, name: str) -> Iterator[Block]:
    """Yield meshio's cells as blocks. If the file has no numbers, they count from `first`."""
    for k, cells in enumerate(found.cells):
        numbers = found.cells_id[k] if hasattr(found, "cells_id") else first + np.arange(len(cells))
        first += len(cells)
        if cells.type not in _TYPES:
            raise ValueError(
                f"{name}: element {numbers[0]} is a {cells.type}, which is not supported. {REMESH}"
            )
        shape = basix.CellType[_SHAPES[cells.type.rstrip("0123456789")]]
        nodes = np.asarray(cells.data, np.int64)
        if (missing := ((nodes < 0) | (nodes >= len(found.points))).any(axis=1)).any():
            raise ValueError(
                f"{name}: element {numbers[missing.argmax()]} has a node that the file lacks."
            )
        yield Block(shape, from_vtk_order(shape, nodes), numbers, cells.type)


def _sets(found: Any) -> Iterator[NamedSet]:
    """Yield a set for each of MED's groups, or else for each value of an integer cell field.

    The values of the first such field also become the sets' tags.
    """
    fields = {
        name: np.concatenate([np.ravel(part) for part in parts])
        for name, parts in found.cell_data.items()
    }
    if hasattr(found, "cell_tags"):
        for name, members in _in_families(found.cell_tags, fields.get("cell_tags")):
            yield NamedSet(name, "elements", members)
        for name, members in _in_families(found.point_tags, found.point_data.get("point_tags")):
            yield NamedSet(name, "nodes", members)
        return
    count, has_tags = sum(map(len, found.cells)), False
    for name, values in fields.items():
        if values.dtype.kind not in "iu" or len(values) != count:
            continue
        if len(kinds := np.unique(values).tolist()) <= _MOST_VALUES:
            for value in kinds:
                tag = None if has_tags or abs(value) >= 2**30 else value
                label = f"{name.removesuffix(':ref')} {value}"
                yield NamedSet(label, "elements", np.flatnonzero(values == value), tag=tag)
            has_tags = True


def _in_families(families: dict, values: np.ndarray | None) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each MED group's name and members.

    `values` is the family of each node or element, and `families` maps a family to the names of its
    groups.
    """
    families_of_group = defaultdict(list)
    for family, names in families.items() if values is not None else ():
        for name in names:
            families_of_group[name].append(family)
    for name, own in families_of_group.items():
        yield name, np.flatnonzero(np.isin(np.asarray(values), own))
