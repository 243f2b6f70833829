"""A deck's text, with its included files, split into keywords and their lines of data."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dolfinx_fcfv._base import plain_text
from dolfinx_fcfv._readers.raw_mesh import MOST_BYTES

_MOST_NESTING, _MOST_INCLUDES = 32, 10_000  # Real decks nest a few deep, and include hundreds.
_COMMENT = re.compile(rb"\n[ \t]*\*\*[^\n]*")
# A keyword's line goes on after a comma, if the next line has a parameter and no keyword.
_KEYWORD = re.compile(rb"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[^*\n=]*=))*[^\n]*)")
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


class Lines(NamedTuple):
    """Consecutive lines of data in one file.

    Attributes:
        line: The number of the line before the first.
        text: The lines, starting with the line end of that line before.
    """

    file: str
    line: int
    text: bytes

    def error(self, offset: int, fault: str) -> ValueError:
        """Return an error that names the line `offset` lines after `line`."""
        return ValueError(f"{self.file}, line {self.line + offset}: {fault}")


@dataclass
class Keyword:
    """A keyword's line and its data. Names of keywords and parameters are in capitals, unspaced."""

    name: str
    parameters: dict[str, str]
    file: str
    line: int
    data: list[Lines] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, fault: str) -> ValueError:
        return ValueError(f"{self.place}: {fault}")

    def required(self, parameter: str) -> str:
        """Return the value of a parameter that must be there."""
        if not self.parameters.get(parameter):
            raise self.error(f"*{self.name} needs {parameter}=. The line may be cut off.")
        return self.parameters[parameter]


def decode(text: bytes) -> str:
    """Decode text as UTF-8, or else as Windows' Western code page."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")


def split_fields(line: str) -> list[str]:
    """Split a line at the commas outside quotes."""
    return [entry.strip() for entry in _FIELD.findall(line) if entry.strip()]


class Text:
    """The keywords of a deck and of all files that it includes.

    Attributes:
        keywords: All keywords but *INCLUDE, in the order in which Abaqus would read them.
        ends_in_midline: Whether the last file that was opened ends in a digit, with no line end.
    """

    def __init__(self, path: Path, include_folders: list[Path]) -> None:
        self._folder = path.absolute().parent
        self._allowed = [
            folder.expanduser().resolve() for folder in (self._folder, *include_folders)
        ]
        self._bytes = self._includes = 0
        self.keywords: list[Keyword] = []
        self._read(path, [])

    def _read(self, path: Path, parents: list[Path]) -> None:
        """Add one file's keywords. `parents` is the chain of files that include it."""
        text = b"\n" + plain_text(path.read_bytes())
        if b"\0" in text:
            raise ValueError(f"{path} is not text. Export the model as an input file.")
        self.ends_in_midline = text[-1:].isdigit()
        text = _COMMENT.sub(b"\n", text) if b"**" in text else text
        start = line = 0
        for match in _KEYWORD.finditer(text):
            data = text[start : match.start()]
            self._add_data(Lines(path.name, line, data))
            keyword = _parse(match[1], path.name, line + data.count(b"\n") + 1)
            start, line = match.end(), keyword.line + match[1].count(b"\n")
            if keyword.name != "INCLUDE":
                self.keywords.append(keyword)
            if keyword.name == "INCLUDE" or (
                keyword.name in ("NODE", "ELEMENT") and "INPUT" in keyword.parameters
            ):
                chain = [*parents, path.resolve()]
                self._read(self._find(keyword, path, chain), chain)
        self._add_data(Lines(path.name, line, text[start:]))

    def _add_data(self, lines: Lines) -> None:
        if self.keywords and lines.text and not lines.text.isspace():
            self.keywords[-1].data.append(lines)

    def _find(self, keyword: Keyword, including: Path, chain: list[Path]) -> Path:
        """Return the file that a keyword's INPUT names.

        Refuse one that is missing, lies outside the allowed folders, is in the `chain` of files
        being read, or passes a limit.
        """
        name = keyword.required("INPUT").replace("\\", "/")
        # Abaqus starts from the job's folder. Other programs start from the including file's.
        try:
            paths = [(folder / name).resolve() for folder in (self._folder, including.parent)]
            allowed = [path for path in paths if any(map(path.is_relative_to, self._allowed))]
            found = next((path for path in map(_in_any_case, allowed) if path.is_file()), None)
        except (OSError, RuntimeError) as error:
            raise keyword.error(f"cannot look for {name}: {error}") from None
        if not allowed or (found and not any(map(found.is_relative_to, self._allowed))):
            raise keyword.error(
                f"{name} lies outside the deck's folder. If you trust the deck, pass "
                f"include_folders=[{str((found or paths[0]).parent)!r}]."
            )
        if found is None:
            raise keyword.error(
                f"the included file {name} does not exist. Copy it beside the deck."
            )
        if found in chain:
            circle = " → ".join(path.name for path in [*chain[chain.index(found) :], found])
            raise keyword.error(f"the includes run in a circle: {circle}. Remove one.")
        self._includes += 1
        self._bytes += found.stat().st_size
        if (
            len(chain) > _MOST_NESTING
            or self._includes > _MOST_INCLUDES
            or self._bytes > MOST_BYTES
        ):
            raise keyword.error(
                f"the includes pass a limit: {_MOST_NESTING} deep, {_MOST_INCLUDES:,} in number, "
                f"or {MOST_BYTES // 2**30} GB in all. Export the mesh as one file."
            )
        return found


def _in_any_case(path: Path) -> Path:
    """Find a file whatever its letter case, since the deck may have been written on Windows."""
    if path.exists() or not path.parent.is_dir():
        return path
    same = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
    return same[0].resolve() if len(same) == 1 else path


def _parse(text: bytes, file: str, line: int) -> Keyword:
    name, *entries = split_fields(decode(text).replace("\n", "")) or [""]
    parameters = {}
    for entry in entries:
        key, _, value = entry.partition("=")
        parameters["".join(key.split()).upper()] = value.strip().strip('"')
    return Keyword("".join(name.split()).upper(), parameters, file, line)
