"""The elements of a summary, written out: a file for each format. Users' text is never markup in any of them."""
