"""Files for ParaView, through DOLFINx's writers."""

import os
from pathlib import Path
from xml.etree import ElementTree

import dolfinx
from dolfinx import fem, io, mesh

from dolfinx_fcfv._base import cell_function, create_function, on_all_ranks, rows_of
from dolfinx_fcfv._mesh import with_lagrange_geometry
from dolfinx_fcfv._output.detail import on_separate_cells
from dolfinx_fcfv._problem import ElasticityProblem
from dolfinx_fcfv._results import continuous_displacement, equivalent_stress, solution_of


def write(path: str | os.PathLike[str], problem: ElasticityProblem) -> None:
    """Write the last solution for ParaView, creating the folder if need be.

    The fields are "displacement" (three components at the nodes, ready for Warp By Vector), and
    "stress" (3 × 3, also in 2D) and "von_mises". Those two are cell data; with order 3 they are
    point data of quadratic cells that share no node.

    Args:
        path: Ends in .xdmf, .bp or .pvd, which sets the format.
        problem: A solved problem.
    """
    stress, path, domain = solution_of(problem).fields.stress, Path(path), problem._domain
    if path.suffix not in _WRITERS:
        raise ValueError(f"Cannot tell the format of {path.name}. End it in {', '.join(_WRITERS)}.")
    if path.suffix == ".bp" and not dolfinx.has_adios2:
        raise ValueError("This DOLFINx was built without ADIOS2. Write .xdmf or .pvd instead.")
    # A writer that cannot open its file fails on some ranks only, so try first.
    with on_all_ranks(domain.comm):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir() and path.suffix != ".bp":
            raise IsADirectoryError(f"{path} is a folder. Choose another name.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise PermissionError(f"Cannot write {path}. Choose another folder.")
    if solution_of(problem).scheme.stress_degree:
        domain, fields = on_separate_cells(problem)
    else:
        # XDMF has no cubic cells.
        domain = with_lagrange_geometry(domain, 2 if path.suffix == ".xdmf" else None)
        fields = [
            _at_nodes(problem.u, domain),
            cell_function(domain, stress, "stress"),
            cell_function(domain, equivalent_stress(stress), "von_mises"),
        ]
    _WRITERS[path.suffix](path, domain, fields)
    domain.comm.barrier()


def _at_nodes(u: fem.Function, domain: mesh.Mesh) -> fem.Function:
    """Return the displacement with three components on the nodes of a mesh of the same cells."""
    linear = continuous_displacement(u)
    padded = create_function(fem.functionspace(domain, ("Lagrange", 1, (3,))), "displacement")
    rows_of(padded)[:, : u.ufl_shape[0]] = rows_of(linear)
    if (degree := domain.geometry.cmaps[0].degree) == 1:
        return padded
    curved = create_function(fem.functionspace(domain, ("Lagrange", degree, (3,))), padded.name)
    curved.interpolate(padded)
    return curved


def _write_xdmf(path: Path, domain: mesh.Mesh, fields: list[fem.Function]) -> None:
    with io.XDMFFile(domain.comm, path, "w") as file:
        file.write_mesh(domain)
        for field in fields:
            file.write_function(field)
    with on_all_ranks(domain.comm):
        if domain.comm.rank == 0:
            _merge_grids(path)


def _merge_grids(path: Path) -> None:
    # DOLFINx gives each field its own grid, and ParaView cannot warp one by another's vector.
    tree = ElementTree.parse(path)
    root = tree.getroot()[0]
    grid, *others = root.findall("Grid")
    for other in others:
        grid.extend(other.iter("Attribute"))
        root.remove(other)
    for item in grid.iter("DataItem"):
        if item.get("NumberType") != "Int":
            item.set("Precision", "8")  # Without it, VTK reads single precision.
    # Some readers, PyVista's among them, need a time.
    ElementTree.SubElement(grid, "Time", Value="0")
    root.remove(grid)
    ElementTree.SubElement(root, "Grid", GridType="Collection", CollectionType="Temporal").append(
        grid
    )
    ElementTree.indent(tree)
    tree.write(path, xml_declaration=True, encoding="utf-8")


def _write_bp(path: Path, domain: mesh.Mesh, fields: list[fem.Function]) -> None:
    with io.VTXWriter(domain.comm, path, fields, engine="BP4") as writer:
        writer.write(0.0)


def _write_pvd(path: Path, domain: mesh.Mesh, fields: list[fem.Function]) -> None:
    with io.VTKFile(domain.comm, path, "w") as file:
        file.write_function(fields, 0.0)


_WRITERS = {".xdmf": _write_xdmf, ".bp": _write_bp, ".pvd": _write_pvd}
