"""Files for ParaView, mostly through DOLFINx's writers."""

from __future__ import annotations

import csv
import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import dolfinx
import numpy as np
from dolfinx import fem, io

from dolfinx_fcfv._base import anywhere, in_space, on_all_ranks
from dolfinx_fcfv._output.detail import Carrier, as_subject, recovered_von_mises, scheme_of
from dolfinx_fcfv._output.vtu import write_vtu
from dolfinx_fcfv._problem import Result, solved_system
from dolfinx_fcfv._results import ErrorEstimate, estimate_error
from dolfinx_fcfv._studies import AdaptResult, HotSpot

_SUFFIXES = ".xdmf", ".bp", ".pvd", ".vtu"
_QUADRATIC_AT_MOST = ".xdmf", ".vtu"
Extras = Sequence[fem.Function | ErrorEstimate]


def write(
    path: str | os.PathLike[str], problem: Result | fem.Function, fields: Extras = ()
) -> None:
    """Write a solution for ParaView, creating the folder if need be.

    The fields are "displacement" (three components at the nodes, ready for Warp By Vector), and
    "stress" (3 × 3, also in 2D) and "von_mises". Those two are cell data; with orders 3 to 6 they
    are point data of quadratic cells that share no node. Order 4's cubic displacement then becomes
    quadratic too, as cubic cells do in .xdmf and .vtu.

    Args:
        path: The file. Its suffix sets the format: .xdmf, .bp, .pvd or .vtu. meshio opens a .vtu
            too, and rank 0 gathers it.
        problem: A solved problem or a `Solution`. Or a mode's shape, which gives "displacement"
            alone. Or what `adapt` returns, which adds "recovered_von_mises" and each cell's
            "error". Its peak and hot spots go into NAME_hot_spots.csv, and in a .vtu the peak is
            field data too.
        fields: More to write under their names: functions on the mesh, or an `ErrorEstimate`.

    Raises:
        ValueError: If the suffix is unknown, the problem is not solved, the mesh of a `Solution`
            has moved, or a field is on another mesh or has the name of another field.
        OSError: If the file cannot be written.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> fcfv.write("output/square.vtu", problem, [fcfv.strain(problem)])
    """
    with ResultFile(path) as file:
        file.write(problem, 0.0, fields)
    if isinstance(problem, AdaptResult):
        with on_all_ranks(comm := problem.problem.domain.comm):
            if comm.rank == 0:
                _write_hot_spots(Path(path), problem)


class ResultFile:
    """One file for several load cases or steps on one mesh. Use it in a `with` block.

    Args:
        path: The file, which is made at the first step. Its suffix sets the format: .xdmf, .bp or
            .pvd. A .vtu holds one step only.

    Raises:
        ValueError: If the suffix is unknown, or is .bp and DOLFINx has no ADIOS2.

    Example:
        >>> from mpi4py import MPI
        >>> from dolfinx import mesh
        >>> import dolfinx_fcfv as fcfv
        >>> square = mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        >>> material = fcfv.Isotropic(E=1e4, nu=0, plane="stress")
        >>> left, right = (lambda x: x[0] < 1e-9), (lambda x: x[0] > 1 - 1e-9)
        >>> bcs = [fcfv.Displacement(left, 0), fcfv.Force(right, (3, 0))]
        >>> problem = fcfv.ElasticityProblem(square, material, order=4, bcs=bcs)
        >>> _ = problem.solve()
        >>> with fcfv.ResultFile("output/cases.xdmf") as file:
        ...     file.write(problem, 0)
        ...     file.write(-2 * problem.solution, 1)
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path = Path(path)
        if path.suffix not in _SUFFIXES:
            raise ValueError(
                f"Cannot tell the format of {path.name}. End it in {', '.join(_SUFFIXES)}."
            )
        if path.suffix == ".bp" and not dolfinx.has_adios2:
            raise ValueError("This DOLFINx was built without ADIOS2. Write .xdmf or .pvd instead.")
        self._carrier: Carrier | None = None
        self._writer: Any = None
        self._time, self._closed = -np.inf, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, problem: Result | fem.Function, t: float, fields: Extras = ()) -> None:
        """Add a step to the file.

        Args:
            problem: A solved problem, a `Solution`, a mode's shape, or what `adapt` returns.
            t: The step's time or number, which must be above that of the last step.
            fields: More to write under their names: functions on the mesh, or an `ErrorEstimate`.

        Raises:
            ValueError: If the file is closed or full, `t` does not rise, or the mesh, the order or
                the set of fields differs from that of the first step.
            OSError: If the file cannot be written.
        """
        if self._closed:
            raise ValueError(f"{self._path.name} is closed. Write inside the `with` block.")
        if not (isinstance(t, Real) and self._time < float(t) < np.inf):
            raise ValueError(f"t must be a finite number above that of the last step, not {t!r}.")
        suffix, facts = self._path.suffix, {}
        if suffix == ".vtu" and self._time > -np.inf:
            raise ValueError(f"{self._path.name} can hold one step only. Write .pvd or .xdmf.")
        fields = [fields] if isinstance(fields, fem.Function | ErrorEstimate) else list(fields)
        if isinstance(problem, AdaptResult):
            value, point, error = problem.peak
            facts = {
                "peak": np.array([value]),
                "peak_error": np.array([error]),
                "peak_point": in_space(point[None]),
            }
            fields = _with_estimates(problem, fields)
        subject = as_subject(problem)
        scheme = scheme_of(subject)
        domain = scheme.domain
        if self._carrier is None:
            self._carrier = Carrier(domain, scheme, 2 if suffix in _QUADRATIC_AT_MOST else None)
        if anywhere(domain.comm, not self._carrier.suits(domain, scheme)):
            raise ValueError(
                f"The steps of {self._path.name} must have one mesh, unmoved, and one order. "
                "Start another file."
            )
        functions = self._carrier.take(subject, fields)
        if self._writer is None:
            self._open(functions)
        if suffix == ".xdmf":
            for function in functions:
                self._writer.write_function(function, float(t))
        elif suffix == ".pvd":
            self._writer.write_function(functions, float(t))
        elif suffix == ".vtu":
            write_vtu(self._path, functions, facts)
        else:
            self._writer.write(float(t))
        self._time = float(t)

    def close(self) -> None:
        """Finish the file. The end of a `with` block calls this."""
        writer, self._writer, self._closed = self._writer, None, True
        if writer is not None and self._carrier is not None:
            writer.close()
            with on_all_ranks(comm := self._carrier.domain.comm):
                if comm.rank == 0 and self._path.suffix == ".xdmf":
                    _merge_grids(self._path)

    def _open(self, functions: list[fem.Function]) -> None:
        path, domain = self._path, functions[0].function_space.mesh
        # A writer that cannot open its file fails on some ranks only, so try first.
        with on_all_ranks(domain.comm):
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir() and path.suffix != ".bp":
                raise IsADirectoryError(f"{path} is a folder. Choose another name.")
            if not os.access(path if path.exists() else path.parent, os.W_OK):
                raise PermissionError(f"Cannot write {path}. Choose another folder.")
        if path.suffix == ".xdmf":
            self._writer = io.XDMFFile(domain.comm, path, "w")
            self._writer.write_mesh(domain)
        elif path.suffix == ".pvd":
            self._writer = io.VTKFile(domain.comm, path, "w")
        elif path.suffix == ".bp":
            self._writer = io.VTXWriter(domain.comm, path, functions, engine="BP4")


def _with_estimates(result: AdaptResult, fields: list) -> list:
    recovered = recovered_von_mises(solved_system(result))
    recovered.name = "recovered_von_mises"
    has_error = any(isinstance(field, ErrorEstimate) for field in fields)
    return [*fields, recovered, *([] if has_error else [estimate_error(result)])]


def _write_hot_spots(beside: Path, result: AdaptResult) -> None:
    (value, point, error), name = result.peak, "peak (singular)" if result.singular else "peak"
    with beside.with_name(f"{beside.stem}_hot_spots.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["kind", "von_mises", "error", "radius", "x", "y", "z"])
        for spot in (HotSpot(value, error, point, name, 0.0), *result.hot_spots):
            table.writerow([spot.kind, spot.value, spot.error, spot.radius, *in_space(spot.point)])


def _merge_grids(path: Path) -> None:
    # DOLFINx gives each field its own grids, and ParaView cannot warp one by another's vector.
    tree = ElementTree.parse(path)
    root = tree.getroot()[0]
    grid, *fields = root.findall("Grid")
    root.clear()
    series = ElementTree.SubElement(root, "Grid", GridType="Collection", CollectionType="Temporal")
    for parts in zip(*(field.findall("Grid") for field in fields), strict=False):
        step = ElementTree.SubElement(series, "Grid", grid.attrib)
        step.extend([*grid, *parts[0].iter("Time")])
        step.extend([attribute for part in parts for attribute in part.iter("Attribute")])
    for item in series.iter("DataItem"):
        if item.get("NumberType") != "Int":
            item.set("Precision", "8")  # Without it, VTK reads single precision.
    ElementTree.indent(tree)
    tree.write(path, xml_declaration=True, encoding="utf-8")
