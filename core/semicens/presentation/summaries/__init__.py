"""One file for each kind of result, whose `summary` turns its record into words and tables."""
