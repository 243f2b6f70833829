"""The demos' command line."""

import argparse
import sys
from pathlib import Path


class Flags(argparse.Namespace):
    """What was asked for."""

    full: bool
    small: bool
    quiet: bool
    output: Path

    def size(self, small: object, default: object, full: object) -> object:
        """Pick the value for the size that was asked for."""
        return full if self.full else small if self.small else default


def read_flags() -> Flags:
    """Read the command line. In a notebook it is the kernel's, and is ignored."""
    parser = argparse.ArgumentParser()
    sizes = parser.add_mutually_exclusive_group()
    sizes.add_argument("--full", action="store_true", help="use a fine mesh")
    sizes.add_argument("--small", action="store_true", help="use a coarse mesh")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.add_argument("--output", type=Path, default=Path("output"), help="where files go")
    in_notebook = Path(sys.argv[0]).stem.startswith("ipykernel")
    return parser.parse_known_args([] if in_notebook else None, Flags())[0]


flags = read_flags()
