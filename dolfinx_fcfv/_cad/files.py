"""What can be told of a CAD file from its text: its format, its unit, and whether it is whole."""

import re
from pathlib import Path
from typing import NamedTuple

from dolfinx_fcfv._base import check_file, plain_text

_MOST_BYTES = 500 * 2**20  # A large assembly has tens of megabytes.
_AGAIN = "Export it again from the CAD program, as STEP."
_STEP_UNITS = {b"MILLI": "mm", b"CENTI": "cm", b"MICRO": "µm", b"KILO": "km", b"": "m"}
_IGES_UNITS = {1: "inch", 2: "mm", 4: "foot", 5: "mile", 6: "m", 7: "km", 8: "mil", 9: "µm"}
_IGES_UNITS |= {10: "cm", 11: "microinch"}


class CadFile(NamedTuple):
    """A CAD file's content, cleaned of what text editors add.

    Attributes:
        suffix: The file suffix by which gmsh knows the format.
        unit: The name of the file's length unit, or None if the format has no units.
        solids: The number of solids that a STEP file declares, or 0 for other formats.
    """

    content: bytes
    suffix: str
    unit: str | None
    solids: int = 0


def read_file(path: Path) -> CadFile:
    """Read a CAD file, whose format its content tells, or raise an error that names its fault."""
    check_file(path, "a STEP, IGES or BREP file")
    if (size := path.stat().st_size) > _MOST_BYTES:
        raise ValueError(
            f"{path} has {size / 2**20:.0f} MB, and the limit is {_MOST_BYTES // 2**20}. "
            "Export only the solids that carry the load."
        )
    content = plain_text(path.read_bytes())
    if not content.strip():
        raise ValueError(f"{path} is empty. {_AGAIN}")
    head, tail = content[:4096], content[-4096:].rstrip()
    if b"ISO-10303-21;" in head.upper():
        content = content.upper()  # OpenCASCADE needs keywords in capitals. Names are not used.
        found = CadFile(content.lstrip(), ".step", _step_unit(content), _step_solids(content))
        is_whole = b"END-ISO-10303-21" in tail.upper()
    elif b"CASCADE Topology" in head:
        found = CadFile(re.sub(rb"[ \t]+\n", b"\n", content.lstrip()), ".brep", None)
        is_whole = bool(re.search(rb"\n\s*[-+ie]1 \d+\s*0?$", tail))
    elif re.match(rb".{72}[SG] *0*1 *\n", cards := _in_columns(content)):
        found = CadFile(cards, ".iges", _iges_unit(cards))
        is_whole = tail.rpartition(b"\n")[2][72:73] == b"T"
    else:
        raise ValueError(f"{path} is no STEP, IGES or BREP file. {_AGAIN}")
    if not is_whole:
        lines = len(content.splitlines())
        raise ValueError(f"{path} is cut off at line {lines}. Copy or export it again.")
    return found


def _in_columns(content: bytes) -> bytes:
    """Replace UTF-8's multi-byte characters by "?" in lines that exceed IGES's 80 columns."""
    accent = re.compile(rb"[\xc2-\xf4][\x80-\xbf]+")
    return re.sub(rb"(?m)^.{81,}$", lambda line: accent.sub(b"?", line[0]), content)


def _step_solids(content: bytes) -> int:
    return len(re.findall(rb"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\s*\(", content))


def _step_unit(content: bytes) -> str:
    """Name the length units that the geometry's contexts refer to.

    A file may hold further units, which only serve to define these.
    """
    contexts = re.findall(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)", content)
    used = set(re.findall(rb"#(\d+)", b"".join(contexts)))
    names = set()
    for match in re.finditer(rb"\bLENGTH_UNIT\s*\(", content):
        start, end = content.rfind(b";", 0, match.start()), content.find(b";", match.end())
        entity = re.sub(rb"\s", b"", content[start:end])
        if not used.intersection(re.findall(rb"#(\d+)=", entity)):
            continue
        if named := re.search(rb"CONVERSION_BASED_UNIT\('([^']*)'", entity):
            name = named[1].decode("latin-1").lower()
            names.add(re.sub(r"^millimet(re|er)s?$", "mm", re.sub(r"^met(re|er)s?$", "m", name)))
        elif metric := re.search(rb"SI_UNIT\((?:\.(\w+)\.|\$),\.METRE", entity):
            prefix = metric[1] or b""
            names.add(_STEP_UNITS.get(prefix, prefix.decode().lower() + "metre"))
    return " and ".join(sorted(names)) or "unstated, taken as mm"


def _iges_unit(content: bytes) -> str:
    """Name the length unit, whose flag is the fourteenth field of the global section.

    A string field is its length, an H, and its text, which may contain the delimiter.
    """
    rest = b"".join(line[:72] for line in content.split(b"\n", 2000) if line[72:73] == b"G")
    delimiter = rest[2:3] if rest.startswith(b"1H") else b","
    for _ in range(13):
        if text := re.match(rb" *(\d+)H", rest):
            rest = rest[text.end() + int(text[1]) :]
        rest = rest.partition(delimiter)[2]
    flag = rest.partition(delimiter)[0].strip() or b"1"
    return _IGES_UNITS.get(int(flag) if flag.isdigit() else 0, "unstated")
