"""A CAD part, as users name its faces and solids."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_fcfv._base import AccuracyWarning, on_all_ranks, spell
from dolfinx_fcfv._cad.faces_page import create_faces_page
from dolfinx_fcfv._cad.files import CadFile, read_file
from dolfinx_fcfv._cad.isolation import GmshFailure, patience_for, run_isolated
from dolfinx_fcfv._cad.mesher import Mesher
from dolfinx_fcfv._cad.shapes import Shape, nearest_face, open_content, read_shape
from dolfinx_fcfv._cad.sources import ModelSource, PartSource, Source
from dolfinx_fcfv._cad.table import describe_part
from dolfinx_fcfv._cad.touching import candidates, find_touching
from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._pages import Page

_PATIENCE_PER_PAIR = 0.5  # Seconds for the distance between two faces.
_MARGIN = 1e-5  # Of the diagonal, by which a face may stick out of a box that holds it.
_MOST_CELLS = 5_000_000  # Of a mesh that one process makes.


def read_part(
    path: str | os.PathLike, apart: Iterable[int] = (), comm: MPI.Comm = MPI.COMM_WORLD
) -> "Part":
    """Read a STEP, IGES or BREP file, with its lengths in mm. Solids that touch are joined.

    Those that overlap slightly, or cannot be given common faces, are meshed apart and `Bonded`.
    gmsh runs in a process of its own, so your models and options in it stay as they are.

    Args:
        path: The file, which rank 0 reads. Its content tells the format.
        apart: The numbers of solids that are not to be joined to any other.
        comm: The communicator of the part's meshes.
    """
    path, apart, found = Path(path).expanduser(), _numbers([apart], "apart"), None
    with on_all_ranks(comm):
        if comm.rank == 0:
            file = read_file(path)
            found = _read(file, path, apart), file.unit
    shape, unit = comm.bcast(found)
    for note in shape.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return Part(path.name, shape, unit, comm)


def _read(file: CadFile, path: Path, apart: list[int]) -> Shape:
    """If gmsh fails on a file that may have several solids, try again without joining them."""
    attempts: list[dict[int, float] | None] = [{}] if file.solids == 1 else [{}, None]
    for loose in attempts:
        with tempfile.TemporaryDirectory() as folder:
            task = partial(read_shape, file, path.name, apart, loose, Path(folder))
            try:
                return run_isolated(task, patience_for(file.content))
            except GmshFailure as failure:
                cause = str(failure)
    raise ValueError(
        f"{path} cannot be read: {cause}. Repair the part in the CAD program, and export it again."
    )


class Part:
    """What `read_part` gives. Print it to see its unit, its solids and its faces."""

    def __init__(self, name: str, shape: Shape, unit: str | None, comm: MPI.Comm) -> None:
        self._name, self._shape, self._unit, self._comm = name, shape, unit, comm
        self._source = PartSource(name, shape)
        self._nearest: dict[bytes, int] = {}

    def __repr__(self) -> str:
        return str(describe_part(self._name, self._unit, self._shape))

    def show(self, path: str | os.PathLike | None = None) -> Page | None:
        """Make a page on which one points at a face to read its number. Needs the extra "report".

        Args:
            path: An .html file to write. With none, a notebook shows the page as a cell's last
                value, and a script saves it as NAME_faces.html.
        """
        page, in_notebook = None, "ipykernel" in sys.modules
        with on_all_ranks(self._comm):
            if self._comm.rank == 0:
                words = describe_part(self._name, self._unit, self._shape)
                page = create_faces_page(self._name, self._shape, words)
                if path is not None:
                    page.save(path)
                elif not in_notebook:
                    page.save(name := f"{Path(self._name).stem}_faces.html")
                    print(f"Open {name} in a browser, and point at a face to read its number.")
        return page if path is None else None

    def faces(
        self,
        *numbers: int,
        near: ArrayLike | None = None,
        within: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Selection:
        """Name faces, for conditions, `reaction` and `where` on any mesh of the part.

        Of a face that another solid partly covers, only the open part counts.

        Args:
            numbers: As the part prints them, which are gmsh's after `importShapes`.
            near: A point, or one in each row. It takes the nearest outer face, and all of a bore
                or a shaft that is split into several.
            within: The low and the high corner of a box. It takes the outer faces inside.
        """
        chosen, patches = set(self._known(numbers, "face", self._shape.faces)), self._shape.patches
        if not chosen and near is None and within is None:
            raise TypeError("Name faces by their numbers, by near=point or by within=(low, high).")
        for point in () if near is None else _points(near, "near"):
            chosen |= self._whole_surface(self._nearest_patch(point))
        tags = set() if within is None else self._inside(_points(within, "within"))
        for face in chosen:
            own = {tag for tag, patch in patches.items() if face in patch.faces}
            tags |= {tag for tag in own if patches[tag].is_outer} or own
        names = sorted(chosen | {patches[tag].faces[0] for tag in tags if patches[tag].is_outer})
        return Selection(self._source.key, 2, frozenset(tags), f"faces {names} of {self._name}")

    def solids(self, *numbers: int) -> Selection:
        """Name solids, for values by solid and for `where` on any mesh of the part.

        Args:
            numbers: As the part prints them. With none, it takes all.
        """
        every = [solid.number for solid in self._shape.solids]
        chosen = self._known(numbers, "solid", every) or every
        return Selection(self._source.key, 3, frozenset(chosen), f"solids {chosen} of {self._name}")

    def touching(self, first: int, second: int) -> tuple[Selection, Selection]:
        """Return the faces at which two solids touch or nearly do, for `Contact` and `Bonded`.

        They include faces across any gap that `Contact` can close, such as an end stop. `Bonded`,
        and a `Contact` with a given interference, take only the closest of them.

        Args:
            first, second: Their numbers. One of them must have been read `apart`.
        """
        shape, every = self._shape, [solid.number for solid in self._shape.solids]
        if len(self._known((first, second), "solid", every)) != 2:
            raise ValueError("touching needs the numbers of two different solids.")
        if not {first, second} & set(shape.apart):
            raise ValueError(
                f"Solids {first} and {second} of {self._name} are joined wherever they touch. "
                f"Read the file with apart=[{second}], and state the joint yourself."
            )
        pairs, size = candidates(shape, first, second)
        with tempfile.TemporaryDirectory() as folder:
            task = partial(find_touching, shape.brep, pairs, size, Path(folder))
            patience = patience_for(shape.brep) + _PATIENCE_PER_PAIR * len(pairs)
            sides, closest = run_isolated(task, patience)
        if not sides[0]:
            raise ValueError(
                f"Solids {first} and {second} of {self._name} have no faces that are near and "
                "face each other. Check their numbers, or name the faces by part.faces."
            )
        ours, theirs = (
            replace(self._source.patches(tags, self._name), closest=frozenset(nearest))
            for tags, nearest in zip(sides, closest, strict=True)
        )
        return ours, theirs

    def mesh(self, size: float | None = None) -> Any:
        """Return a mesh of curved tetrahedra, as `dolfinx.io.gmsh.model_to_mesh` does.

        Its cell tags are the solids' numbers, and its facet tags the faces'.

        Args:
            size: Of the largest cells. Bores, fillets and thin curved walls get smaller ones.
        """
        if size is not None and not (isinstance(size, Real) and 0 < float(size) < np.inf):
            raise ValueError(f"size must be a positive length, not {size!r}.")
        volume = sum(solid.volume for solid in self._shape.solids)
        if size and (count := 5 * volume / size**3) > _MOST_CELLS:
            raise ValueError(
                f"size={size:g} would give about {count:.1g} cells, and the limit is "
                f"{_MOST_CELLS:,}. Give a larger size, in the unit that print(part) says."
            )
        found = None
        with on_all_ranks(self._comm):
            if self._comm.rank == 0:
                found = Mesher(self._source, size).start(_MOST_CELLS, sees_features=True)
        return self._source.distribute(found, self._comm)

    def _known(self, given: tuple, kind: str, known: Iterable[int]) -> list[int]:
        numbers, known = _numbers(given, f"{kind}s"), sorted(known)
        if unknown := [number for number in numbers if number not in known]:
            raise ValueError(
                f"{self._name} has no {kind} {unknown[0]}. Its {kind}s are {known[0]} to "
                f"{known[-1]}, and print(part) lists them."
            )
        return numbers

    def _inside(self, box: np.ndarray) -> set[int]:
        if len(box) != 2:
            raise ValueError("within must be two points: the low and the high corner of a box.")
        outer = {tag: patch.box for tag, patch in self._shape.patches.items() if patch.is_outer}
        corners = np.concatenate(list(outer.values()))
        margin = _MARGIN * np.linalg.norm(np.ptp(corners, axis=0))
        low, high = box.min(axis=0) - margin, box.max(axis=0) + margin
        if not (tags := {tag for tag, own in outer.items() if np.all((low < own) & (own < high))}):
            raise ValueError(
                f"No face of {self._name} lies wholly within {box.tolist()}. The part reaches from "
                f"{spell(corners.min(axis=0))} to {spell(corners.max(axis=0))}. Widen the box, or "
                "use near=."
            )
        return tags

    def _nearest_patch(self, point: np.ndarray) -> int:
        if (key := point.tobytes()) not in self._nearest:
            with tempfile.TemporaryDirectory() as folder:
                task = partial(_find_nearest, self._shape, point, Path(folder))
                self._nearest[key] = run_isolated(task, patience_for(self._shape.brep))
        return self._nearest[key]

    def _whole_surface(self, start: int) -> set[int]:
        """Return a patch's face, and those that continue it as one bore or shaft."""
        patches, faces = self._shape.patches, self._shape.faces
        first, found, pending = faces[patches[start].faces[0]], {start}, [start]
        while pending:
            for tag in patches[pending.pop()].neighbours - found:
                if patches[tag].is_outer and first.continues(faces[patches[tag].faces[0]]):
                    found.add(tag)
                    pending.append(tag)
        return {patches[tag].faces[0] for tag in found}


def source_of(model: Any, comm: MPI.Comm | None) -> tuple[Source, MPI.Comm]:
    """Return the geometry of a part or of gmsh's model, and the communicator for its meshes."""
    if isinstance(model, Part):
        return model._source, comm or model._comm
    return ModelSource(model), comm or MPI.COMM_WORLD


def _find_nearest(shape: Shape, point: np.ndarray, folder: Path) -> int:
    outer = {tag: tag for tag, patch in shape.patches.items() if patch.is_outer}
    return nearest_face(open_content(shape.brep, ".brep", folder).occ, point, outer)


def _numbers(given: Iterable, name: str) -> list[int]:
    """Take numbers one by one, or in lists."""
    numbers = [n for entry in given for n in (entry if np.iterable(entry) else [entry])]
    if not all(isinstance(number, Integral) for number in numbers):
        raise TypeError(f"{name} must be whole numbers, as print(part) lists them, not {numbers}.")
    return sorted({int(number) for number in numbers})


def _points(given: Any, name: str) -> np.ndarray:
    points = np.atleast_2d(np.asarray(given, np.float64))
    if points.shape[1:] != (3,) or np.isnan(points).any():
        raise ValueError(f"{name} needs points with three coordinates, not {given!r}.")
    return points
