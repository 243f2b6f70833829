"""Steady conduction of heat, by DOLFINx's Lagrange elements."""
