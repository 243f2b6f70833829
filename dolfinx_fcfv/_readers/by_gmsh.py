"""gmsh's .msh files, read by gmsh itself in a fork."""

import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import basix
import numpy as np

from dolfinx_fcfv._base import plain_text
from dolfinx_fcfv._cad import GmshFailure, patience_for, run_isolated, start_afresh
from dolfinx_fcfv._readers.cells import geometry_element
from dolfinx_fcfv._readers.raw_mesh import Block, NamedSet, RawMesh

_SHAPES = {"Line": "interval"}  # gmsh's other shapes have the same names in Basix.


def read_msh(path: Path) -> RawMesh:
    """Read a .msh file of any version, as text or binary."""
    content = path.read_bytes()
    head = plain_text(content[:256]).split()
    if head[:1] != [b"$MeshFormat"] or len(head) < 3:  # gmsh would run it as a script.
        raise ValueError(
            f"{path} does not start with $MeshFormat, so it is no mesh of gmsh's. Ansys uses the "
            "same suffix: export an Abaqus or Nastran file there."
        )
    if head[2] == b"0":
        content = plain_text(content).strip() + b"\n"
    if not content.rstrip().rpartition(b"\n")[2].startswith(b"$End"):
        raise ValueError(f"{path} is cut off: its last section has no end. Save it again.")
    is_version_2 = head[1].startswith(b"2")
    with tempfile.TemporaryDirectory() as folder:
        # A copy, since gmsh also runs a script that lies beside a mesh.
        (copy := Path(folder) / "mesh.msh").write_bytes(content)
        try:
            return run_isolated(
                partial(_read, copy, path.name, is_version_2), patience_for(content)
            )
        except GmshFailure as failure:
            cause = str(failure).replace(str(copy), path.name)
            raise ValueError(f"{path} cannot be read: {cause}. Save it again.") from None


def _read(path: Path, name: str, is_version_2: bool) -> RawMesh:
    """Load the file into gmsh, and copy its nodes, elements and groups. This runs in a fork."""
    gmsh = start_afresh()
    # In version 2 each element names its own group, which need not be its entity's.
    gmsh.option.setNumber("Mesh.SwitchElementTags", is_version_2)
    gmsh.merge(str(path))
    model = gmsh.model
    numbers, x, _ = model.mesh.getNodes()
    order = np.argsort(numbers)
    raw = RawMesh(name, x.reshape(-1, 3)[order], numbers[order], [])
    by_type = defaultdict(list)
    members = defaultdict(list)  # For each entity: its elements' positions among all blocks.
    count = 0
    for entity in model.getEntities():
        for kind, own, nodes in zip(*model.mesh.getElements(*entity), strict=True):
            by_type[kind].append((entity, own, nodes))
    for kind, parts in by_type.items():
        entities, numbers, nodes = zip(*parts, strict=True)
        rows = np.searchsorted(raw.node_numbers, np.concatenate(nodes))
        block, element = _block(model, kind, rows, np.concatenate(numbers), is_version_2)
        ends = np.cumsum([len(own) for own in numbers])
        for entity, own in zip(entities, np.split(count + element, ends[:-1]), strict=True):
            members[entity].append(own)
        raw.blocks.append(block)
        count += len(block.nodes)
    groups = sorted(e for e in members if e[1] > 0) if is_version_2 else model.getPhysicalGroups()
    for dim, tag in groups:
        tags = [tag] if is_version_2 else model.getEntitiesForPhysicalGroup(dim, tag)
        found = np.concatenate(
            [np.empty(0, int), *(own for t in tags for own in members[dim, abs(t)])]
        )
        raw.sets.append(NamedSet(_name(model, dim, tag), "elements", found, tag=tag))
    return raw


def _name(model: Any, dim: int, tag: int) -> str:
    """Return a physical group's name, or one such as "surface 3" if it has none."""
    try:
        name = model.getPhysicalName(dim, tag)
    except UnicodeDecodeError as error:
        name = error.object.decode("latin-1")
    return name or f"{('point', 'curve', 'surface', 'volume')[dim]} {tag}"


def _block(
    model: Any, kind: int, nodes: np.ndarray, numbers: np.ndarray, may_repeat: bool
) -> tuple[Block, np.ndarray]:
    """Return the block of gmsh's element type `kind`, and each given element's row in it.

    With `may_repeat`, elements that have the same corners are merged.
    """
    name, dim, _, count, points, corners = model.mesh.getElementProperties(kind)
    word = name.split()[0]
    shape = basix.CellType[_SHAPES.get(word, word.lower())]
    nodes, kept = nodes.reshape(-1, count), np.arange(len(numbers))
    if may_repeat:  # Version 2 lists an element once for each of its groups.
        _, first, kept = np.unique(
            nodes[:, :corners], return_index=True, return_inverse=True, axis=0
        )
        nodes, numbers = nodes[first], numbers[first]
    if dim > 1 and (element := geometry_element(shape, count, dim)):
        # Bring the nodes into Basix's order by matching their reference coordinates.
        points = points.reshape(count, dim)
        points = (points - points.min()) / np.ptp(points)  # Some of gmsh's cells start at -1.
        wanted = element.basix_element.points[:count]
        nodes = nodes[:, np.linalg.norm(wanted[:, None] - points, axis=2).argmin(axis=1)]
    return Block(shape, nodes, numbers, name), kept
