"""Load cases, their combinations, and the margins of safety."""
