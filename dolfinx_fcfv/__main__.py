"""`python -m dolfinx_fcfv FILE`: the faces of a CAD part, or the groups of a mesh."""

import argparse
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

from dolfinx_fcfv._cad import read_part
from dolfinx_fcfv._readers import MESH_SUFFIXES, describe_mesh, read_mesh


def main(arguments: list[str] | None = None) -> int:
    """Run the command with these arguments, or with `sys.argv`, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m dolfinx_fcfv",
        description="List the faces of a CAD part, and write a page on which to point at them. "
        "Or list the groups of a mesh.",
    )
    parser.add_argument("file", type=Path, help=f"STEP, IGES, BREP, {', '.join(MESH_SUFFIXES)}")
    parser.add_argument("-o", "--output", type=Path, help="the page; by default NAME_faces.html")
    parser.add_argument(
        "--include-folder",
        action="append",
        default=[],
        type=Path,
        help="another folder in which a deck may include files",
    )
    given = parser.parse_args(arguments)
    with warnings.catch_warnings(record=True) as notes:
        try:
            _inspect(given.file, given.output, given.include_folder)
            failure = None
        except (ValueError, OSError, ImportError) as error:
            failure = error
    if MPI.COMM_WORLD.rank == 0:
        for note in notes:
            print(f"Warning: {note.message}", file=sys.stderr)
        if failure:
            print(f"Error: {failure}", file=sys.stderr)
    return int(failure is not None)


def _inspect(path: Path, page: Path | None, include_folders: list[Path]) -> None:
    """Print a mesh's groups, or print a part's faces and write their page."""

    def say(text: object) -> None:
        if MPI.COMM_WORLD.rank == 0:
            print(text, flush=True)

    if path.suffix.lower() in MESH_SUFFIXES:
        say(describe_mesh(path.name, read_mesh(path, include_folders=include_folders)))
        return
    part = read_part(path)
    say(part)
    page = page or Path(f"{path.stem}_faces.html")
    part.show(page)
    say(f"\nOpen {page} in a browser, and point at a face to read its number.")


if __name__ == "__main__":
    sys.exit(main())
