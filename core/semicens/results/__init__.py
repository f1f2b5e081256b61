"""The objects that commands return: a class for each kind, in the file of its name."""
