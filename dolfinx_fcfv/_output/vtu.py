"""One .vtu file, which ParaView and meshio both open. DOLFINx writes a piece for each rank."""

from base64 import b64encode
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from dolfinx import fem, io

from dolfinx_fcfv._base import on_all_ranks, rows_of

# VTK's classic types by cell and degree. meshio knows no names for its newer Lagrange ones.
_TYPES = {
    "triangle": (5, 22),
    "quadrilateral": (9, 28),
    "tetrahedron": (10, 24),
    "hexahedron": (12, 29),
}
_NUMBERS = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}


def write_vtu(path: Path, functions: list[fem.Function], facts: Mapping[str, np.ndarray]) -> None:
    """Gather functions that are constant in each cell or have the geometry's nodes.

    The `facts` belong to the whole mesh.
    """
    domain = functions[0].function_space.mesh
    comm, owned = domain.comm, domain.topology.index_map(domain.topology.dim).size_local
    nodes, x = domain.geometry.dofmaps[0][:owned], domain.geometry.x

    def gathered(rows: np.ndarray) -> np.ndarray:
        return np.concatenate(comm.gather(rows) or [rows[:0]])

    # Ranks share the nodes on their borders, and the file has each once.
    node_map, used = domain.geometry.index_map(), np.unique(nodes)
    numbers = node_map.local_to_global(np.arange(len(x), dtype=np.int32))
    _, once = np.unique(gathered(numbers[used]), return_index=True)

    of_points, of_cells = {}, {}
    for function in functions:
        values = rows_of(function)[function.function_space.dofmap.list[:owned]]
        if values.shape[1] == 1:
            of_cells[function.name] = gathered(values[:, 0])
        else:
            at_nodes = np.zeros((len(x), values.shape[2]))
            at_nodes[nodes] = values
            of_points[function.name] = gathered(at_nodes[used])[once]
    order = np.argsort(io.utils.cell_perm_vtk(domain.topology.cell_type, nodes.shape[1]))
    cells, points = gathered(numbers[nodes[:, order]]), gathered(x[used])[once]
    kind = _TYPES[domain.basix_cell().name][domain.geometry.cmaps[0].degree - 1]
    with on_all_ranks(comm):
        if comm.rank == 0:
            root = ElementTree.Element("VTKFile", type="UnstructuredGrid", version="1.0")
            root.attrib |= {"byte_order": "LittleEndian", "header_type": "UInt64"}
            grid = ElementTree.SubElement(root, "UnstructuredGrid")
            _add(grid, "FieldData", facts)
            sizes = {"NumberOfPoints": str(len(points)), "NumberOfCells": str(len(cells))}
            piece = ElementTree.SubElement(grid, "Piece", sizes)
            _add(piece, "Points", {"Points": points})
            ends = cells.shape[1] * np.arange(1, len(cells) + 1)
            types = np.full(len(cells), kind, np.uint8)
            _add(piece, "Cells", {"connectivity": cells.ravel(), "offsets": ends, "types": types})
            _add(piece, "PointData", of_points)
            _add(piece, "CellData", of_cells)
            ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _add(parent: ElementTree.Element, section: str, arrays: Mapping[str, np.ndarray]) -> None:
    element = ElementTree.SubElement(parent, section)
    for name, values in arrays.items():
        kind, dtype = _NUMBERS[values.dtype.kind]
        array = ElementTree.SubElement(element, "DataArray", Name=name, type=kind, format="binary")
        array.set("NumberOfTuples", str(len(values)))
        if values.ndim > 1 and values.shape[1] > 1:
            array.set("NumberOfComponents", str(values.shape[1]))
        content = np.asarray(values, dtype).tobytes()
        array.text = b64encode(len(content).to_bytes(8, "little") + content).decode()
