"""Checking and decoding users' files, and importing optional libraries."""

import codecs
from importlib import import_module
from pathlib import Path
from typing import Any

# The first bytes of zip, gzip, 7z and xz files.
_ARCHIVES = b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"\xfd7zXZ"


def check_file(path: Path, kind: str) -> None:
    """Refuse a path that is no file, or is an archive. `kind` names the file that is wanted."""
    if not path.is_file():
        state = "is a folder" if path.is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {state}. Give the path of {kind}.")
    with path.open("rb") as file:
        if file.read(8).startswith(_ARCHIVES):
            raise ValueError(f"{path} is compressed: unpack it first.")


def plain_text(content: bytes) -> bytes:
    """Convert UTF-16 to UTF-8 and line ends to LF, and drop byte order and end-of-file marks."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\r" not in content:
        return content
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def import_extra(module: str, purpose: str, extra: str) -> Any:
    """Import an optional library, or raise an `ImportError` that says how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ImportError(
            f'{purpose} needs {package}. Run `pip install {package}`, or add the extra "{extra}".'
        ) from None
