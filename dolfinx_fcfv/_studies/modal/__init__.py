"""Natural frequencies and buckling factors, with their shapes."""
