"""Formatting of points and tables for messages."""

import numpy as np


def spell(point: np.ndarray, digits: int = 6) -> str:
    """Format a point or a direction for a message."""
    return "(" + ", ".join(f"{x + 0.0:.{digits}g}" for x in point) + ")"


def columns(rows: list) -> list[str]:
    """Return a table's rows as aligned lines, without the columns that have only a heading."""
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[entry.ljust(max(map(len, column))) for entry in column] for column in filled]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
