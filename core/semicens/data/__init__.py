"""From a file to the rows, columns and response intervals that a model uses."""
