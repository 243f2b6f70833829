"""Where the stress is infinite, as the geometry and the conditions tell."""
