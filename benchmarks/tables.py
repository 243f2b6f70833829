"""Where results go, and how they are printed."""

from pathlib import Path

FOLDER = Path("output/benchmarks")


def format_table(rows: list[dict]) -> str:
    """Lay rows out in columns."""
    names = list(dict.fromkeys(key for row in rows for key in row))
    cells = [names, *([_format(row.get(name)) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)


def _format(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
