"""The .inp decks of Abaqus and CalculiX."""
