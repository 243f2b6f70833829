"""Borrowing a user's gmsh model, and giving it back as it was but for its mesh."""

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from dolfinx_fcfv._studies.adaptivity.simplices import Simplices


class Session(ExitStack):
    """Undoes on exit the options, size fields and groups that were set through it.

    Attributes:
        dim: Of the model.
        diagonal: Of its bounding box.
    """

    def __init__(self, model: Any) -> None:
        import gmsh

        super().__init__()
        if model is not gmsh.model and not isinstance(model, gmsh.model):
            raise TypeError(f"adapt needs gmsh.model itself, not a {type(model).__name__}.")
        if not gmsh.isInitialized():
            raise ValueError("gmsh is not running on rank 0. Call gmsh.finalize() after adapt.")
        self.gmsh, self.model, self.dim = gmsh, model, model.getDimension()
        self._check()
        box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
        self.diagonal = float(np.linalg.norm(box[1] - box[0]))
        if self.dim == 2 and np.abs(box[:, 2]).max() > 1e-6 * (1 + self.diagonal):
            raise ValueError(
                "The model has surfaces but no volume, and does not lie in z = 0. Move a plane "
                "model there, or close the surfaces with gmsh.model.occ.healShapes()."
            )
        self._changed: set[str] = set()
        self._fields: list[int] = []
        self._smallest = 0

    def set(self, **options: float) -> None:
        """Set options, with an underscore for the dot."""
        option = self.gmsh.option
        for key, value in options.items():
            if (name := key.replace("_", ".")) not in self._changed:
                self._changed.add(name)
                self.callback(option.setNumber, name, option.getNumber(name))
            option.setNumber(name, value)

    def group_all_cells(self) -> None:
        """Put the body into a physical group if none of it is in one, since DOLFINx needs that."""
        model, dim = self.model, self.dim
        if not model.getPhysicalGroups(dim):
            tag = model.addPhysicalGroup(dim, [tag for _, tag in model.getEntities(dim)])
            self.callback(model.removePhysicalGroups, [(dim, tag)])

    def limit_sizes(self, mesh: Simplices, sizes: np.ndarray) -> None:
        """Keep later meshes below the sizes at these vertices, and below all earlier limits."""
        view, field = self.gmsh.view, self.model.mesh.field
        if not self._smallest:
            self._fields = self._background()
            self.callback(field.setAsBackgroundMesh, *(self._fields or [0]))
            self._smallest = field.add("Min")
            self.callback(field.remove, self._smallest)
            field.setAsBackgroundMesh(self._smallest)
        self.callback(view.remove, data := view.add("sizes"))
        rows = np.column_stack([mesh.x, sizes])[mesh.cells].transpose(0, 2, 1)
        view.addListData(data, "SS" if self.dim == 3 else "ST", len(rows), rows.ravel())
        self._fields.append(field.add("PostView"))
        self.callback(field.remove, self._fields[-1])
        field.setNumber(self._fields[-1], "ViewTag", data)
        field.setNumbers(self._smallest, "FieldsList", self._fields)

    def lift_last_limit(self) -> None:
        """Undo `limit_sizes`."""
        self._fields.pop()
        self.model.mesh.field.setNumbers(self._smallest, "FieldsList", self._fields)

    def _background(self) -> list[int]:
        """Return the user's size field, if any. gmsh tells it only in the files that it writes."""
        if not len(self.model.mesh.field.list()):
            return []
        with tempfile.TemporaryDirectory() as folder:
            self.gmsh.write(str(path := Path(folder, "model.geo_unrolled")))
            return [int(tag) for tag in re.findall(r"Background Field = (\d+)", path.read_text())]

    def _check(self) -> None:
        model = self.model
        if self.dim < 2:
            raise ValueError(
                "The gmsh model has no surface or volume. Draw or import one, and then call "
                "gmsh.model.occ.synchronize()."
            )
        if any(model.getType(*face).startswith("Discrete") for face in model.getEntities(2)):
            raise ValueError(
                "The gmsh model is a mesh with no CAD geometry, so it cannot be meshed again. "
                "Import a STEP file, or refine the mesh by estimate_error, as the guide shows."
            )
