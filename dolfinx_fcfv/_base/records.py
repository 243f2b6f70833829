"""The base class of results that unpack like named tuples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar


class Unpackable(Sequence):
    """Lets a dataclass be unpacked and indexed as the named tuple of its `_fields`.

    A result can then gain attributes, while `frequencies, shapes = modes` keeps working.
    """

    _fields: ClassVar[tuple[str, ...]]

    def __getitem__(self, index: Any) -> Any:
        return tuple(self._asdict().values())[index]

    def __len__(self) -> int:
        return len(self._fields)

    def _asdict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def _replace(self: Any, **changes: Any) -> Any:
        return replace(self, **changes)
