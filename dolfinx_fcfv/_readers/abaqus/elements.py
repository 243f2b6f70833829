"""Abaqus's types of element, and how it numbers their faces."""

import re
from typing import NamedTuple

import basix
import numpy as np
from basix import CellType

from dolfinx_fcfv._readers.abaqus.keywords import Keyword
from dolfinx_fcfv._readers.raw_mesh import REMESH, from_vtk_order

# Letters after the number of nodes choose the integration or the physics, and mean nothing here.
_SOLID = re.compile(r"(?:DC|AC|DCC|C|F)3D(\d+)[A-Z]*")
_PLANE = re.compile(r"(?:CPS|CPE|CPEG|CAX|CGAX|DC2D|DCAX|AC2D|ACAX|R3D|SFM3D)(\d+)[A-Z]*")
_LINE = re.compile(r"T[23]D([23])[A-Z]*")
_SHELL = re.compile(r"(?:S|SC|DS|STRI|SAX|M3D|MAX|CSS)\d.*")
_BEAM = re.compile(r"(?:B|PIPE|ELBOW|FRAME)\d.*")
_NOT_MESH = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "DCOUP", "CONN", "GAP", "JOINT", "HEATCAP")
_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron"}
_PLANES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral"}
# The corners of the faces S1, S2 and so on, counted from one as in Abaqus.
_FACES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(1, 2), (2, 3), (3, 1)],
    "quadrilateral": [(1, 2), (2, 3), (3, 4), (4, 1)],
    "tetrahedron": [(1, 2, 3), (1, 4, 2), (2, 4, 3), (3, 4, 1)],
    "hexahedron": [
        (1, 2, 3, 4),
        (5, 8, 7, 6),
        (1, 5, 6, 2),
        (2, 6, 7, 3),
        (3, 7, 8, 4),
        (4, 8, 5, 1),
    ],
}


class ElementType(NamedTuple):
    """An element's shape, and its number of nodes."""

    shape: CellType
    nodes: int

    def reorder(self, nodes: np.ndarray) -> np.ndarray:
        """Bring rows of nodes into DOLFINx's order. A line keeps only its two ends."""
        if self.shape == CellType.interval:
            return nodes[:, [0, -1]]
        return from_vtk_order(self.shape, nodes)


def element_type(keyword: Keyword) -> ElementType | None:
    """Return the type of an *ELEMENT keyword, or None for masses, springs and the like."""
    name = keyword.required("TYPE").upper()
    solid, plane, line = (pattern.fullmatch(name) for pattern in (_SOLID, _PLANE, _LINE))
    for match, shapes in (
        (solid, _SOLIDS),
        (plane, _PLANES),
        (line, {2: "interval", 3: "interval"}),
    ):
        if match and (count := int(match[1][:3])) in shapes:
            return ElementType(CellType[shapes[count]], count)
    if name.startswith(_NOT_MESH):
        return None
    if solid and solid[1] in ("5", "6", "13", "15"):
        kind = "wedges" if solid[1] in ("6", "15") else "pyramids"
        raise keyword.error(f"{name} elements are {kind}, which are not supported. {REMESH}")
    for pattern, kind in ((_SHELL, "shells"), (_BEAM, "beams")):
        if pattern.fullmatch(name):
            raise keyword.error(
                f"{name} elements are {kind}, which are not supported. Mesh the body as a solid."
            )
    raise keyword.error(
        f"the element type {name} is not supported. Use C3D4, C3D10, C3D8 or C3D20, or in 2D the "
        "types CPS, CPE and CAX."
    )


def facet_of_face(shape: CellType, face: str) -> int | None:
    """Return DOLFINx's number for a face such as S2, or None if the shape has no such face."""
    faces = {f"{letter}{k}": own for letter in "SE" for k, own in enumerate(_FACES[shape.name], 1)}
    if face not in faces:
        return None
    topology = basix.topology(shape)
    corners = from_vtk_order(shape, np.arange(1, len(topology[0]) + 1)[None])[0]
    return [set(corners[facet]) for facet in topology[-2]].index(set(faces[face]))
