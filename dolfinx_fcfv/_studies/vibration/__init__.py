"""Natural frequencies and their shapes."""
