"""`read_part`, and the `Part` by which users select faces and solids and make meshes."""

from __future__ import annotations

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
from dolfinx_fcfv._cad.table import describe_part, whole_surface
from dolfinx_fcfv._cad.touching import candidates, find_touching
from dolfinx_fcfv._mesh import Selection
from dolfinx_fcfv._pages import Page
from dolfinx_fcfv._schemes import scheme_of_order

_PATIENCE_PER_PAIR = 0.5  # Seconds that gmsh may take to find the distance between two faces.
_MARGIN = 1e-5  # How far a face may stick out of the box `within`, over the part's diagonal.
_MOST_CELLS = 5_000_000  # The limit for `Part.mesh`, since one process makes the whole mesh.


def read_part(
    path: str | os.PathLike, apart: Iterable[int] = (), comm: MPI.Comm = MPI.COMM_WORLD
) -> Part:
    """Read a STEP, IGES or BREP file, and join the solids that touch.

    Lengths are converted to mm. A BREP file has no unit, and keeps its lengths. Solids that overlap
    slightly, or cannot be given common faces, are meshed apart and `Bonded`. Solids that overlap
    deeply are united, with an `AccuracyWarning`.

    This needs the extra "cad". gmsh runs in a process of its own, so your models and options in it
    stay as they are.

    Args:
        path: The file's path, as a string or a `Path`. Rank 0 reads it. The content tells the
            format, whatever the suffix.
        apart: The numbers of the solids that are not to be joined to any other, as `print(part)`
            lists them. Give them a `Contact` or `Bonded` yourself.
        comm: The MPI communicator of the part's meshes. All its ranks must make the call.

    Returns:
        The `Part`, which `adapt` takes.

    Raises:
        FileNotFoundError: If the path is not that of a file.
        ValueError: If the file is empty, cut off, compressed, too large or in another format; if
            its solids are missing, open or inside out; if gmsh fails on it; or if `apart` names a
            solid that the file lacks.
        TypeError: If `apart` holds anything but whole numbers.
        ImportError: If gmsh is not installed.

    Example:
        >>> import dolfinx_fcfv as fcfv
        >>> part = fcfv.read_part("demos/angle.step")
        >>> print(str(part).splitlines()[0])
        angle.step: 1 solid(s) with 10 faces, from (0, 0, 0) to (70, 30, 40)
    """
    path = Path(path).expanduser()
    apart = _numbers([apart], "apart")
    found = None
    with on_all_ranks(comm):
        if comm.rank == 0:
            file = read_file(path)
            found = _read(file, path, apart), file.unit
    shape, unit = comm.bcast(found)
    for note in shape.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return Part(path.name, shape, unit, comm)


def _read(file: CadFile, path: Path, apart: list[int]) -> Shape:
    """Read the shape in a fork. If gmsh fails on what may be several solids, retry unjoined."""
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
    """A CAD part, as `read_part` returns it. Print it to list its unit, solids and faces.

    Its faces and solids keep their numbers on every mesh, so conditions that name them hold while
    `adapt` refines. Do not construct a part yourself.
    """

    def __init__(self, name: str, shape: Shape, unit: str | None, comm: MPI.Comm) -> None:
        self._name, self._shape, self._unit, self._comm = name, shape, unit, comm
        self._source = PartSource(name, shape)
        self._nearest: dict[bytes, int] = {}

    def __repr__(self) -> str:
        return str(describe_part(self._name, self._unit, self._shape))

    def show(self, path: str | os.PathLike | None = None) -> Page | None:
        """Make a web page on which you point at a face to read its number.

        This needs the extra "report". All ranks must make the call.

        Args:
            path: The .html file to write, as a string or a `Path`. With None, a notebook shows the
                page if it is a cell's last value, and a script saves it as NAME_faces.html, where
                NAME is the CAD file's name without its suffix.

        Returns:
            The page, on rank 0 and if no path is given. Otherwise None.

        Raises:
            ValueError: If the path ends in neither .html nor .htm, or gmsh cannot draw the part.
            ImportError: If Plotly is not installed.

        Example:
            >>> import dolfinx_fcfv as fcfv
            >>> fcfv.read_part("demos/angle.step").show("angle_faces.html")
        """
        page, in_notebook = None, "ipykernel" in sys.modules
        with on_all_ranks(self._comm):
            if self._comm.rank == 0:
                description = describe_part(self._name, self._unit, self._shape)
                page = create_faces_page(self._name, self._shape, description)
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
        """Select faces by their numbers, by points near them, or by a box around them.

        The selection holds the faces that any of the arguments names. Where a joined solid covers
        part of a face, only the uncovered part counts.

        Args:
            *numbers: Face numbers, one by one or in lists, as `print(part)` and `show` give them.
                They are gmsh's tags after `importShapes`.
            near: A point (x, y, z), or an array with one in each row. Each point selects the
                nearest outer face, and all of a bore or a shaft that is split into several faces.
            within: The low and the high corner of a box, as two points. It selects the outer faces
                that lie wholly inside.

        Returns:
            A selection that conditions, `reaction` and `where` take, on any mesh of the part.

        Raises:
            TypeError: If no argument is given, or a number is not whole.
            ValueError: If the part has no face of a number, a point lacks three coordinates, or
                `within` is not two points or holds no face.
            RuntimeError: If gmsh fails to find the face nearest to a point.

        Example:
            >>> import dolfinx_fcfv as fcfv
            >>> part = fcfv.read_part("demos/angle.step")
            >>> part.faces(near=(55, 15, 6))
            faces [10] of angle.step
            >>> part.faces(4, within=((0, 0, 0), (0, 30, 40)))
            faces [4, 8] of angle.step
        """
        patches = self._shape.patches
        chosen = set(self._known(numbers, "face", self._shape.faces))
        if not chosen and near is None and within is None:
            raise TypeError("Name faces by their numbers, by near=point or by within=(low, high).")
        for point in () if near is None else _points(near, "near"):
            chosen |= whole_surface(self._shape, self._nearest_patch(point))
        tags = set() if within is None else self._inside(_points(within, "within"))
        for face in chosen:
            own = {tag for tag, patch in patches.items() if face in patch.faces}
            tags |= {tag for tag in own if patches[tag].is_outer} or own
        names = sorted(chosen | {patches[tag].faces[0] for tag in tags if patches[tag].is_outer})
        return Selection(self._source.key, 2, frozenset(tags), f"faces {names} of {self._name}")

    def solids(self, *numbers: int) -> Selection:
        """Select solids by their numbers.

        Args:
            *numbers: Solid numbers, one by one or in lists, as `print(part)` gives them. With none,
                all solids are selected.

        Returns:
            A selection for values by solid and for `where`, on any mesh of the part.

        Raises:
            TypeError: If a number is not whole.
            ValueError: If the part has no solid of a number.

        Example:
            >>> import dolfinx_fcfv as fcfv
            >>> fcfv.read_part("demos/pin_and_ring.step").solids(2)
            solids [2] of pin_and_ring.step
        """
        every = [solid.number for solid in self._shape.solids]
        chosen = self._known(numbers, "solid", every) or every
        return Selection(self._source.key, 3, frozenset(chosen), f"solids {chosen} of {self._name}")

    def touching(self, first: int, second: int) -> tuple[Selection, Selection]:
        """Select the faces at which two solids touch or nearly do, for `Contact` and `Bonded`.

        The selections include faces across any gap that `Contact` can close, such as an end stop.
        `Bonded`, and a `Contact` with a given interference, take only the closest of those faces.

        Args:
            first: The number of one solid, as `print(part)` gives it.
            second: The number of another solid. At least one of the two must have been listed in
                `read_part`'s `apart`.

        Returns:
            Two selections: the faces of the first solid, and the faces of the second.

        Raises:
            TypeError: If a number is not whole.
            ValueError: If the numbers are not those of two different solids, neither solid was read
                apart, or no faces of theirs are near and opposite each other.
            RuntimeError: If gmsh fails to find the distances between the faces.

        Example:
            >>> import dolfinx_fcfv as fcfv
            >>> part = fcfv.read_part("demos/pin_and_ring.step", apart=[2])
            >>> part.touching(1, 2)
            (faces [4] of pin_and_ring.step, faces [5] of pin_and_ring.step)
        """
        shape = self._shape
        every = [solid.number for solid in shape.solids]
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

    def mesh(self, size: float | None = None, order: int = 4) -> Any:
        """Mesh the part with curved tetrahedra. All ranks must make the call.

        Args:
            size: The size of the largest cells, as a positive length. It is never more than an
                eighth of the part's diagonal, which is also the default. Bores, fillets and thin
                curved walls get smaller cells.
            order: The order that the mesh is for. Cells are quadratic up to order 4, cubic for
                order 5, and quartic for order 6.

        Returns:
            A `MeshData`, as from `dolfinx.io.gmsh.model_to_mesh`. Its `cell_tags` are the solids'
                numbers, and its `facet_tags` the faces'.

        Raises:
            ValueError: If `size` is not a positive, finite number, or would give more than about
                five million cells. Also if there is no such order.
            RuntimeError: If gmsh cannot mesh the part.

        Example:
            >>> import dolfinx_fcfv as fcfv
            >>> data = fcfv.read_part("demos/angle.step").mesh()
            >>> data.mesh.basix_cell().name, int(data.facet_tags.values.max())
            ('tetrahedron', 10)
        """
        if size is not None and not (isinstance(size, Real) and 0 < float(size) < np.inf):
            raise ValueError(f"size must be a positive length, not {size!r}.")
        degree = scheme_of_order(order).geometry_degree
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
        return self._source.distribute(found, self._comm, degree)

    def _known(self, given: tuple, kind: str, known: Iterable[int]) -> list[int]:
        """Return the given numbers of faces or solids, sorted, or refuse one that is unknown."""
        numbers, known = _numbers(given, f"{kind}s"), sorted(known)
        if unknown := [number for number in numbers if number not in known]:
            raise ValueError(
                f"{self._name} has no {kind} {unknown[0]}. Its {kind}s are {known[0]} to "
                f"{known[-1]}, and print(part) lists them."
            )
        return numbers

    def _inside(self, box: np.ndarray) -> set[int]:
        """Return the tags of the outer patches that lie wholly inside a box."""
        if len(box) != 2:
            raise ValueError("within must be two points: the low and the high corner of a box.")
        outer = {tag: patch.box for tag, patch in self._shape.patches.items() if patch.is_outer}
        corners = np.concatenate(list(outer.values()))
        margin = _MARGIN * np.linalg.norm(np.ptp(corners, axis=0))
        low, high = box.min(axis=0) - margin, box.max(axis=0) + margin
        tags = {tag for tag, own in outer.items() if np.all((low < own) & (own < high))}
        if not tags:
            raise ValueError(
                f"No face of {self._name} lies wholly within {box.tolist()}. The part reaches from "
                f"{spell(corners.min(axis=0))} to {spell(corners.max(axis=0))}. Widen the box, or "
                "use near=."
            )
        return tags

    def _nearest_patch(self, point: np.ndarray) -> int:
        """Return the tag of the outer patch nearest to a point. Each new point costs a fork."""
        if (key := point.tobytes()) not in self._nearest:
            with tempfile.TemporaryDirectory() as folder:
                task = partial(_find_nearest, self._shape, point, Path(folder))
                self._nearest[key] = run_isolated(task, patience_for(self._shape.brep))
        return self._nearest[key]


def source_of(model: Any, comm: MPI.Comm | None) -> tuple[Source, MPI.Comm]:
    """Return the geometry of a part or of gmsh's model, and the communicator for its meshes."""
    if isinstance(model, Part):
        return model._source, comm or model._comm
    return ModelSource(model), comm or MPI.COMM_WORLD


def _find_nearest(shape: Shape, point: np.ndarray, folder: Path) -> int:
    outer = {tag: tag for tag, patch in shape.patches.items() if patch.is_outer}
    return nearest_face(open_content(shape.brep, ".brep", folder).occ, point, outer)


def _numbers(given: Iterable, name: str) -> list[int]:
    """Return the distinct whole numbers, sorted, among entries that are numbers or lists."""
    numbers = [n for entry in given for n in (entry if np.iterable(entry) else [entry])]
    if not all(isinstance(number, Integral) for number in numbers):
        raise TypeError(f"{name} must be whole numbers, as print(part) lists them, not {numbers}.")
    return sorted({int(number) for number in numbers})


def _points(given: Any, name: str) -> np.ndarray:
    points = np.atleast_2d(np.asarray(given, np.float64))
    if points.shape[1:] != (3,) or np.isnan(points).any():
        raise ValueError(f"{name} needs points with three coordinates, not {given!r}.")
    return points
