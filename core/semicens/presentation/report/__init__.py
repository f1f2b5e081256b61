"""One self-contained HTML page of the results in a folder."""
