"""One file for each kind of result, whose `plots` gives its figures by name; and what those files share."""
