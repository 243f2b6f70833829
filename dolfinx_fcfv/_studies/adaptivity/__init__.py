"""Meshing a CAD model again and again, until its peak stress is known."""
