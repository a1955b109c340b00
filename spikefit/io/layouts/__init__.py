"""Where the units are in a matrix, a table, nested variables or neo objects."""
