"""Faces and solids of a CAD part, which stand for facets and cells on each of its meshes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dolfinx import mesh


class FileMesh(mesh.Mesh):
    """A mesh that knows the name of its `file`, and the `notes` that reading it has left."""

    def __init__(self, plain: mesh.Mesh, file: str, notes: list[str]) -> None:
        super().__init__(plain._cpp_object, plain.ufl_domain())
        self.file, self.notes = file, notes


class PartMesh(FileMesh):
    """A mesh that knows its part, by a `key`, and has the part's `tags` for each dimension.

    Its `bonds` join solids that share no face: each has a name, two sets of faces, and a reach.
    """

    def __init__(
        self, read: FileMesh, key: str, tags: dict[int, mesh.MeshTags], bonds: list[tuple]
    ) -> None:
        super().__init__(read, read.file, read.notes)
        self.key, self.tags, self.bonds = key, tags, bonds


@dataclass(frozen=True)
class Selection:
    """What `Part.faces`, `Part.solids` and `Part.touching` return.

    Attributes:
        closest: From `touching`: those of the `tags` that are across the narrowest gap.
    """

    key: str
    dim: int
    tags: frozenset[int]
    words: str
    closest: frozenset[int] = field(default=frozenset(), compare=False)

    def __repr__(self) -> str:
        return self.words

    def find(self, domain: mesh.Mesh, dim: int, name: str) -> np.ndarray:
        """Return this rank's facets or cells, of which `name` needs those of dimension `dim`."""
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
    """Leave out the faces that `Part.touching` has found across wider gaps. Other places stay."""
    if isinstance(place, Selection) and place.closest:
        return replace(place, tags=place.closest)
    return place
