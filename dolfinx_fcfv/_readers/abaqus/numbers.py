"""Lines of numbers, parsed in bulk."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from dolfinx_fcfv._readers.abaqus.keywords import Keyword, Lines, decode

# The limit on node and element numbers, up to which doubles are exact. Abaqus allows 10⁹.
LARGEST_NUMBER = 2**53
_CHUNK = 2**22  # Bytes that are parsed at once, so that the work stays in the cache.
_PLAIN = bytes.maketrans(b",\tdD", b"  ee")  # Fortran writes 1.5D-3.
_WHOLE = re.compile(rb"\+?\d{1,15}")
_REAL = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")


class Numbers(NamedTuple):
    """All numbers of a keyword's data. A "row" is a line of data that is not blank.

    Attributes:
        values: The numbers of all rows, one after the other.
        counts: How many numbers each row has.
        part: For each row, the index of its `Lines` in the keyword's `data`.
        offset: For each row, its line's offset within those `Lines`.
    """

    keyword: Keyword
    values: np.ndarray
    counts: np.ndarray
    part: np.ndarray
    offset: np.ndarray

    def error(self, row: int | np.integer, fault: str) -> ValueError:
        """Return an error that names the file and the line of a row."""
        return self.keyword.data[self.part[row]].error(self.offset[row], fault)

    def row_of(self, position: int | np.integer) -> int:
        """Return the row that holds `values[position]`."""
        return int(np.searchsorted(np.cumsum(self.counts), position, "right"))

    def padded(self, width: int) -> np.ndarray:
        """Return the values as a table of `width` columns, with short rows padded by zeros."""
        if np.all(self.counts == width):
            return self.values.reshape(-1, width)
        rows = np.zeros((len(self.counts), width), self.values.dtype)
        rows[np.arange(width) < self.counts[:, None]] = self.values
        return rows


def read_numbers(keyword: Keyword, whole: bool) -> Numbers:
    """Parse a keyword's data as integers if `whole`, or else as reals. Refuse any other entry."""
    none = np.empty(0, np.int32)
    found = [(np.empty(0, np.int64 if whole else np.float64), none, none, none)]
    for part, lines in enumerate(keyword.data):
        start = offset = 0
        while start < len(lines.text):
            end = lines.text.find(b"\n", start + _CHUNK)
            text = lines.text[start : end if end > 0 else None]
            values, counts = _parse(lines._replace(line=lines.line + offset, text=text), whole)
            rows = np.flatnonzero(counts).astype(np.int32)
            found.append((values, counts[rows], np.full_like(rows, part), offset + 1 + rows))
            start, offset = start + len(text), offset + len(counts)
    return Numbers(keyword, *map(np.concatenate, zip(*found, strict=True)))


def _parse(lines: Lines, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers in some lines, and how many each line has, blank lines included."""
    text = lines.text
    if b",," in text.translate(None, b" \t"):  # An empty field is a zero, unless it ends the line.
        text = re.sub(rb"(?<![, \t])[, \t]++(?=\n|$)", b"", text)
        text = re.sub(rb",[ \t]*+(?=,)", b",0", text)
    plain = text.translate(_PLAIN)
    characters = np.frombuffer(plain, np.uint8)
    is_filled = characters > ord(" ")
    starts = np.flatnonzero(is_filled[1:] & ~is_filled[:-1])
    line_starts = np.flatnonzero(characters == ord("\n"))
    counts = np.diff(np.searchsorted(starts, line_starts), append=len(starts)).astype(np.int32)
    if not len(starts):
        return np.empty(0, np.int64 if whole else np.float64), counts
    try:
        with warnings.catch_warnings(action="error"):  # Older NumPy only warns of a bad entry.
            values = np.fromstring(plain, np.int64 if whole else np.float64, sep=" ")
    except (ValueError, DeprecationWarning):
        raise _first_fault(lines, whole) from None
    is_sound = (values >= 0) & (values < LARGEST_NUMBER) if whole else np.isfinite(values)
    if len(values) != len(starts) or not is_sound.all():
        raise _first_fault(lines, whole)
    return values, counts


def _first_fault(lines: Lines, whole: bool) -> ValueError:
    """Return an error that names the first bad entry. This is the slow path, after a failure."""
    for offset, line in enumerate(lines.text.split(b"\n")):
        for entry in re.findall(rb"[^, \t]+", line):
            is_number = (_WHOLE if whole else _REAL).fullmatch(entry)
            if not (is_number and np.isfinite(float(entry.translate(_PLAIN)))):
                kind = "node or element number" if whole else "finite number"
                fault = f"{decode(entry[:40])!r} is no {kind}. Commas separate the entries, "
                return lines.error(offset, fault + "and a comment starts its line with **.")
    return lines.error(1, "the lines from here on are not all numbers.")
