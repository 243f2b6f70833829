"""Continuous fields from those of the cells: fitted over patches, and improved on the surface."""
