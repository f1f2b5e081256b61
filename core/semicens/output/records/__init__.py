"""One file for each command's result, named as its JSON file is: the typed record, and the public result."""
