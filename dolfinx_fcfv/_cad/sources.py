"""Where a mesher gets its geometry: from a part, or from the user's own model in gmsh."""

import hashlib
import re
from pathlib import Path
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
from dolfinx import graph, io, mesh

from dolfinx_fcfv._cad.cad_mesh import SIMPLICES, CadMesh
from dolfinx_fcfv._cad.curving import curve
from dolfinx_fcfv._cad.isolation import load_gmsh, speak_up
from dolfinx_fcfv._cad.shapes import Shape, open_content
from dolfinx_fcfv._cad.table import name_patches
from dolfinx_fcfv._cad.touching import find_bonds
from dolfinx_fcfv._mesh import FileMesh, PartMesh, Selection


class Source(Protocol):
    """A geometry that can be meshed again and again."""

    def check(self) -> None:
        """Raise an error if the geometry cannot be meshed. Only rank 0 calls this."""

    def open(self, folder: Path) -> list[int]:
        """Make the geometry gmsh's current model, in a fork.

        Return the tag of the user's background field of sizes in a list, or an empty list.
        """

    def name(self, tag: int) -> str:
        """Return what the user calls one of gmsh's surfaces."""

    def distribute(self, found: CadMesh | None, comm: MPI.Comm, degree: int) -> Any:
        """Turn rank 0's mesh into a `MeshData` of a `degree`. Its vertices keep their numbers."""


class PartSource:
    """The `Source` for the joined solids of a CAD file.

    Attributes:
        key: A hash of the geometry, by which a selection recognises the meshes of its part.
    """

    def __init__(self, name: str, shape: Shape) -> None:
        self._name = name
        self._shape = shape
        self.key = hashlib.sha256(shape.brep).hexdigest()
        self._faces = name_patches(shape)
        self._bonds = [
            (
                "The bond of solids {} and {}".format(*bond.solids),
                *(self.patches(side, "the part") for side in bond.patches),
                bond.reach,
            )
            for bond in find_bonds(shape)
        ]

    def patches(self, tags: set[int], owner: str) -> Selection:
        """Select patches by their tags. `owner` is what messages call the part."""
        faces = sorted({self._shape.patches[tag].faces[0] for tag in tags})
        return Selection(self.key, 2, frozenset(tags), f"faces {faces} of {owner}")

    def check(self) -> None:
        pass  # `read_part` has checked the solids.

    def open(self, folder: Path) -> list[int]:
        open_content(self._shape.brep, ".brep", folder)
        return []

    def name(self, tag: int) -> str:
        return f"face {self._shape.patches[tag].faces[0]}"

    def distribute(self, found: CadMesh | None, comm: MPI.Comm, degree: int) -> Any:
        from dolfinx.io import gmsh as reader

        x, nodes, tags = np.empty((0, 3)), {}, {}
        for dim, count in ((2, 6), (3, 10)):
            nodes[dim], tags[dim] = np.empty((0, count), np.int64), np.empty(0, np.int32)
            if found:
                x = found.x
                nodes[dim], tags[dim] = found.elements[dim]
        order = reader.cell_perm_array(mesh.CellType.tetrahedron, 10)
        element = reader.ufl_mesh(SIMPLICES[2][3], 3, np.float64)
        domain = mesh.create_mesh(comm, nodes[3].take(order, axis=1), element, x)

        def tag(dim: int, values: np.ndarray) -> mesh.MeshTags:
            domain.topology.create_connectivity(dim, 3)
            entities, values = io.distribute_entity_data(domain, dim, nodes[dim], values)
            return mesh.meshtags_from_entities(domain, dim, graph.adjacencylist(entities), values)

        solids = tag(3, _lookup_table(self._shape.bodies)[tags[3]])
        patches = tag(2, tags[2])
        first_faces = _lookup_table({n: patch.faces[0] for n, patch in self._shape.patches.items()})
        faces = mesh.meshtags(domain, 2, patches.indices, first_faces[patches.values])
        solids.name, faces.name = "cell_tags", "facet_tags"
        groups = {f"solid {n}": reader.PhysicalGroup(3, n) for n in self._shape.bodies.values()}
        groups |= {f"face {n}": reader.PhysicalGroup(2, n) for n in self._shape.faces}
        read = FileMesh(curve(domain, found, self.open, degree), self._name, self._shape.notes)
        tagged = PartMesh(read, self.key, {2: patches, 3: solids}, self._bonds, self._faces)
        return reader.MeshData(tagged, solids, faces, None, None, groups)


class ModelSource:
    """The `Source` for the user's own `gmsh.model`, of which only the mesh is changed."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def check(self) -> None:
        gmsh, model = load_gmsh(), self._model
        if model is not gmsh.model and not isinstance(model, gmsh.model):
            raise TypeError(
                f"adapt needs what read_part returns, or gmsh.model itself, not a "
                f"{type(model).__name__}."
            )
        if not gmsh.isInitialized():
            raise ValueError("gmsh is not running on rank 0. Call gmsh.finalize() after adapt.")
        if model.getDimension() < 2:
            raise ValueError(
                "The gmsh model has no surface or volume. Draw or import one, and then call "
                "gmsh.model.occ.synchronize()."
            )
        if any(model.getType(*face).startswith("Discrete") for face in model.getEntities(2)):
            raise ValueError(
                "The gmsh model is a mesh with no CAD geometry, so it cannot be meshed again. "
                "Import a STEP file, or refine the mesh by estimate_error, as docs/meshes.md shows."
            )
        box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
        diagonal = np.linalg.norm(box[1] - box[0])
        if model.getDimension() == 2 and np.abs(box[:, 2]).max() > 1e-6 * (1 + diagonal):
            raise ValueError(
                "The model has surfaces but no volume, and does not lie in z = 0. Move a plane "
                "model there. read_part closes the surfaces of a file."
            )

    def open(self, folder: Path) -> list[int]:
        speak_up()
        if not len(self._model.mesh.field.list()):
            return []
        # gmsh's API cannot tell which field is the background, but the script that it writes does.
        path = folder / "model.geo_unrolled"
        load_gmsh().write(str(path))
        return [int(tag) for tag in re.findall(r"Background Field = (\d+)", path.read_text())]

    def name(self, tag: int) -> str:
        return f"surface {tag}"

    def distribute(self, found: CadMesh | None, comm: MPI.Comm, degree: int) -> Any:
        from dolfinx.io.gmsh import model_to_mesh

        model, added = self._model, []
        if found:
            _put_mesh(model, found)
            if not model.getPhysicalGroups(found.dim):  # DOLFINx reads only cells in groups.
                every = [tag for _, tag in model.getEntities(found.dim)]
                added.append((found.dim, model.addPhysicalGroup(found.dim, every)))
        try:
            data = model_to_mesh(model, comm, 0, gdim=comm.bcast(found and found.dim))
        finally:
            if added:
                model.removePhysicalGroups(added)
        return data._replace(mesh=curve(data.mesh, found, self.open, degree))


def _lookup_table(values: dict[int, int]) -> np.ndarray:
    """Return an array that holds each of a dictionary's values at the index of its key."""
    table = np.zeros(max(values) + 1, np.int32)
    table[list(values)] = list(values.values())
    return table


def _put_mesh(model: Any, found: CadMesh) -> None:
    """Replace the mesh of the user's gmsh model by one that was made in a fork."""
    option = load_gmsh().option
    terminal = option.getNumber("General.Terminal")
    option.setNumber("General.Terminal", 0)
    model.mesh.clear()
    option.setNumber("General.Terminal", terminal)
    for entity, nodes in found.nodes_of.items():
        model.mesh.addNodes(*entity, nodes + 1, found.x[nodes].ravel())
    for dim, (nodes, tags) in found.elements.items():
        starts = np.flatnonzero(np.diff(tags, prepend=-1))
        for start, own in zip(starts, np.split(nodes, starts[1:]), strict=False):
            model.mesh.addElementsByType(tags[start], SIMPLICES[2][dim], [], own.ravel() + 1)
