"""Small parts of a solved body, cut out and solved again more accurately."""
