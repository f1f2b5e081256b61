"""One file for each kind of result, whose `summary` turns its record into blocks of words and tables."""
