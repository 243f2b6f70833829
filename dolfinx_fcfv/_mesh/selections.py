"""Faces and solids of a CAD part, which stand for facets and cells on each of its meshes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dolfinx import mesh


class FileMesh(mesh.Mesh):
    """A mesh that was read from a file.

    Attributes:
        file: The name of the file.
        notes: The remarks for the user that came up in reading it.
    """

    def __init__(self, plain: mesh.Mesh, file: str, notes: list[str]) -> None:
        super().__init__(plain._cpp_object, plain.ufl_domain())
        self.file, self.notes = file, notes


class PartMesh(FileMesh):
    """A mesh of a CAD part.

    Attributes:
        key: Identifies the part, so that a `Selection` of another part can be refused.
        tags: The part's tags of facets and of cells, by their dimension.
        bonds: The joints between solids that touch but share no face. Each has a name, two sets of
            faces, and the distance that it may bridge.
        faces: By the tag of a facet: the number of its face, and that face's kind in words.
    """

    def __init__(
        self,
        read: FileMesh,
        key: str,
        tags: dict[int, mesh.MeshTags],
        bonds: list[tuple],
        faces: dict[int, tuple[int, str]],
    ) -> None:
        super().__init__(read, read.file, read.notes)
        self.key, self.tags, self.bonds, self.faces = key, tags, bonds, faces


@dataclass(frozen=True)
class Selection:
    """Faces or solids of a part, as `Part.faces`, `Part.solids` and `Part.touching` return them.

    Attributes:
        key: Identifies the part.
        dim: 2 for faces, or 3 for solids.
        tags: The selected values of `PartMesh.tags[dim]`.
        words: The description of the selection in messages.
        closest: Set by `Part.touching`: the tags of the faces across the narrowest gap.
    """

    key: str
    dim: int
    tags: frozenset[int]
    words: str
    closest: frozenset[int] = field(default=frozenset(), compare=False)

    def __repr__(self) -> str:
        return self.words

    def find(self, domain: mesh.Mesh, dim: int, name: str) -> np.ndarray:
        """Return this rank's selected facets or cells, which must have the dimension `dim`.

        `name` says in errors which condition the selection was given to.
        """
        if not isinstance(domain, PartMesh) or domain.key != self.key:
            raise ValueError(
                f"{name} has the {self}, but the mesh is not of that part. Take it from "
                "part.mesh(), or from adapt(part, build)."
            )
        if dim != self.dim:
            wanted = "solids" if dim == domain.topology.dim else "faces"
            raise TypeError(f"{name} has the {self}, but needs part.{wanted}(...).")
        tags = domain.tags[dim]
        return tags.indices[np.isin(tags.values, list(self.tags))]

    def cells(self, domain: mesh.Mesh, name: str) -> np.ndarray:
        """Return this rank's cells in the solids, or at the faces."""
        found, topology = self.find(domain, self.dim, name), domain.topology
        if self.dim == topology.dim:
            return found
        return mesh.compute_incident_entities(topology, found, self.dim, topology.dim)


def closest_faces(place: Any) -> Any:
    """Narrow a result of `Part.touching` to its closest faces. Return any other place unchanged."""
    if isinstance(place, Selection) and place.closest:
        return replace(place, tags=place.closest)
    return place
