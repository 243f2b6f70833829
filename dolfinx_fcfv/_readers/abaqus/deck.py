"""A deck's parts and instances, put together as one mesh."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._readers.abaqus.keywords import Keyword, Text
from dolfinx_fcfv._readers.abaqus.numbering import Numbered, read_numbered
from dolfinx_fcfv._readers.abaqus.placement import IN_PLACE, Placement, of_instance
from dolfinx_fcfv._readers.abaqus.sets import Kind, Scope, Sets
from dolfinx_fcfv._readers.raw_mesh import MOST_ELEMENTS, RawMesh, distinct, listed

_SECTIONS = "PART", "ASSEMBLY", "INSTANCE"
_READ = {"NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM", "HEADING", "PREPRINT"}
# Keywords that make or move nodes or elements. Skipping them would give the wrong mesh.
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION"}
_GENERATORS |= {"SYMMETRICMODELGENERATION"}


class _Instance(NamedTuple):
    """A part or an instance: its keywords, those of its part first, and its nodes' placement."""

    name: str
    keywords: list[Keyword]
    placement: Placement


def read_deck(path: Path, include_folders: list[Path]) -> RawMesh:
    """Read the mesh and the sets, and note what else the deck has."""
    text = Text(path, include_folders)
    instances = _find_instances(text.keywords)
    meshes: dict[tuple, Numbered] = {}  # Instances of one part share one parsed mesh.
    first: dict[Kind, int] = {"nodes": 0, "elements": 0}
    scopes = []
    for instance in instances:
        key = tuple(id(k) for k in instance.keywords if k.name in ("NODE", "ELEMENT"))
        if key not in meshes:
            meshes[key] = read_numbered(instance.keywords)
        own = meshes[key]
        scopes.append(Scope(instance.name, own, first.copy()))
        first["nodes"] += len(own.x)
        first["elements"] += len(own.elements.numbers)
    if first["elements"] > MOST_ELEMENTS or first["nodes"] > 10 * MOST_ELEMENTS:
        raise ValueError(f"{path} has more than the limit of {MOST_ELEMENTS:,} elements.")

    raw = _assemble(path.name, instances, scopes)
    sets = Sets(raw, scopes[:-1])
    for instance, scope in zip(instances, scopes, strict=True):
        sets.read(instance.keywords, scope)
    raw.sets = sets.finish()
    raw.notes = list(dict.fromkeys([*raw.notes, *_not_read(path.name, text.keywords, scopes)]))
    if text.ends_in_midline and raw.blocks and text.keywords[-1].name == "ELEMENT":
        used = distinct(np.concatenate([block.nodes.ravel() for block in raw.blocks]))
        if unused := len(raw.x) - len(used):
            raw.notes.append(
                f"{path.name} may be cut off: its last element has no line end, and {unused} "
                "node(s) belong to no element. Check that the body is whole."
            )
    return raw


def _find_instances(keywords: list[Keyword]) -> list[_Instance]:
    """Return the instances, or the parts if the deck has no instances.

    One more entry comes last. It has no name, and holds the keywords outside parts and instances.
    """
    parts: dict[str, _Instance] = {}
    instances: dict[str, _Instance] = {}
    rest = _Instance("", [], IN_PLACE)
    opened: list[tuple[Keyword, _Instance]] = []
    for keyword in keywords:
        if keyword.name in _GENERATORS:
            raise keyword.error(
                f"*{keyword.name} makes or moves nodes or elements, which is not supported. "
                "Export the mesh with all of them listed."
            )
        if keyword.name in _SECTIONS:
            if opened and (opened[-1][0].name, keyword.name) != ("ASSEMBLY", "INSTANCE"):
                break  # The open section lacks its *END, which is reported below.
            if keyword.name == "ASSEMBLY":
                opened.append((keyword, rest))
                continue
            name = keyword.required("NAME")
            known = parts if keyword.name == "PART" else instances
            if name.upper() in known:
                raise keyword.error(f"the name {name} is given twice. Rename one.")
            known[name.upper()] = _open(keyword, name, parts)
            opened.append((keyword, known[name.upper()]))
        elif keyword.name.removeprefix("END") in _SECTIONS:
            if not opened or f"END{opened.pop()[0].name}" != keyword.name:
                raise keyword.error(f"this *END {keyword.name[3:]} ends nothing that has begun.")
        else:
            (opened[-1][1] if opened else rest).keywords.append(keyword)
    if opened:
        keyword = opened[-1][0]
        raise keyword.error(
            f"this *{keyword.name} has no *END {keyword.name}. The file may be cut off."
        )
    return [*(instances or parts).values(), rest]


def _open(keyword: Keyword, name: str, parts: dict[str, _Instance]) -> _Instance:
    """Start a *PART with no keywords, or an *INSTANCE with a copy of its part's."""
    if keyword.name == "PART":
        return _Instance(name, [], IN_PLACE)
    if (part := keyword.required("PART")).upper() not in parts:
        raise keyword.error(f"there is no part {part} before this line. Check its spelling.")
    return _Instance(name, parts[part.upper()].keywords.copy(), of_instance(keyword))


def _assemble(name: str, instances: list[_Instance], scopes: list[Scope]) -> RawMesh:
    """Put the instances' nodes in place, and gather them and their elements in one mesh."""
    x, blocks = [], []
    for instance, scope in zip(instances, scopes, strict=True):
        x.append(instance.placement.apply(scope.own.x))
        owner = f", in {scope.name}" if scope.name else ""
        first = scope.first["nodes"]
        for block in scope.own.blocks:
            nodes = block.nodes + first if first else block.nodes
            blocks.append(block._replace(nodes=nodes, origin=block.origin + owner))
    numbers = np.concatenate([scope.own.nodes.numbers for scope in scopes])
    return RawMesh(name, np.concatenate(x), numbers, blocks)


def _not_read(name: str, keywords: list[Keyword], scopes: list[Scope]) -> list[str]:
    """Return a note on the keywords and elements that were skipped, if there are any."""
    others = [
        f"*{keyword.name}"
        for keyword in keywords
        if keyword.name not in _READ and not keyword.name.startswith(("END", *_SECTIONS))
    ]
    if any(len(scope.own.skipped) for scope in scopes):
        others.insert(0, "its masses, springs and connectors")
    if not others:
        return []
    return [
        f"{name}: only the mesh and its sets are read, and no materials, supports or loads. State "
        f"those in Python. Left out are: {listed(list(dict.fromkeys(others)))}."
    ]
