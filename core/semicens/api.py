"""The functions that the top level of the library offers."""
