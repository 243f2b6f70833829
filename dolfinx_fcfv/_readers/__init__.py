"""Meshes that other programs have written."""

from dolfinx_fcfv._readers.reading import MESH_SUFFIXES, describe_mesh, read_mesh

__all__ = ["MESH_SUFFIXES", "describe_mesh", "read_mesh"]
