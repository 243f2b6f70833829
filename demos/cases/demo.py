"""What the demos share: their command line, a table of results, and plots."""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import dolfinx_fcfv as fcfv


class Demo:
    """Collects rows of results. Its files go to `folder`."""

    def __init__(self, name: str) -> None:
        parser = argparse.ArgumentParser()
        sizes = parser.add_mutually_exclusive_group()
        sizes.add_argument("--full", action="store_true", help="run at the paper's size")
        sizes.add_argument("--small", action="store_true", help="run in a few seconds")
        parser.add_argument("--quiet", action="store_true", help="show no progress")
        parser.add_argument("--output", type=Path, default=Path("output"), help="where files go")
        self._arguments = parser.parse_args([] if "ipykernel" in sys.modules else None)
        self.full, self.folder = self._arguments.full, self._arguments.output / name
        self.rows: list[dict] = []
        self._start = time.perf_counter()
        self.folder.mkdir(parents=True, exist_ok=True)
        fcfv.show_progress(not self._arguments.quiet)
        # The tables show how stiff order 1 is, and what a coarse mesh costs.
        warnings.simplefilter("ignore", fcfv.AccuracyWarning)

    def size(self, small: object, default: object, full: object) -> object:
        """Pick the value for the size that was asked for."""
        return full if self.full else small if self._arguments.small else default

    def add(self, **row: object) -> None:
        """Record a row, at once, so that a long run that is stopped keeps what it has."""
        self.rows.append(row)
        if MPI.COMM_WORLD.rank == 0:
            (self.folder / "table.json").write_text(json.dumps(self.rows, indent=1, default=float))

    def plot(
        self, name: str, x: str, ys: Sequence[str], by: Sequence[str], scale: str = "loglog"
    ) -> None:
        """Draw a panel for each of `ys`, with a line for each combination of the columns `by`."""
        figure = Figure(figsize=(4.2 * len(ys) + 2.6, 3.8), layout="constrained")
        for axes, y in zip(figure.subplots(1, len(ys), squeeze=False)[0], ys, strict=True):
            draw_lines(axes, self.rows, x, y, by, scale)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", fontsize=8)
        self.save(figure, name)

    def save(self, figure: Figure, name: str) -> None:
        """Write a figure."""
        if MPI.COMM_WORLD.rank == 0:
            figure.savefig(self.folder / f"{name}.png", dpi=90)

    def finish(self) -> None:
        """Print the table."""
        if MPI.COMM_WORLD.rank == 0:
            seconds = time.perf_counter() - self._start
            print(f"\n{format_table(self.rows)}\n\nFiles are in {self.folder} ({seconds:.0f} s).")


def draw_lines(axes: Axes, rows: list[dict], x: str, y: str, by: Sequence[str], scale: str) -> None:
    """Draw y against x. The first of `by` sets the line style, and the others the colour."""
    lines: dict[tuple, list] = {}
    for row in rows:
        if row.get(y) is not None:
            lines.setdefault(tuple(row[key] for key in by), []).append((row[x], row[y]))
    styles, colours = (
        [*dict.fromkeys(key[part] for key in lines)] for part in (slice(1), slice(1, None))
    )
    for key, points in lines.items():
        words = [v if isinstance(v, str) else f"{k} {v:.5g}" for k, v in zip(by, key, strict=True)]
        style = ["o--", "s-", "^:"][styles.index(key[:1]) % 3]
        colour = f"C{colours.index(key[1:]) if key[1:] else styles.index(key)}"
        getattr(axes, scale)(
            *zip(*points, strict=True), style, color=colour, ms=4, label=", ".join(words)
        )
    axes.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))
    low, high = axes.get_xlim()
    if axes.get_xscale() == "log" and high < 30 * low:  # Powers of ten would give no ticks.
        axes.set_xscale("log", base=2)
    axes.grid(alpha=0.3)


def format_table(rows: list[dict]) -> str:
    """Lay rows out in columns."""
    names = list(dict.fromkeys(key for row in rows for key in row))
    cells = [names, *([_format(row.get(name)) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)


def count_cells(problem: fcfv.ElasticityProblem) -> int:
    """Return the number of cells of a problem's mesh."""
    topology = problem.u.function_space.mesh.topology
    return topology.index_map(topology.dim).size_global


def _format(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
