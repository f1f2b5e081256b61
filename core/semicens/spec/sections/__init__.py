"""The keys of a spec: a file for each section that has keys of its own."""
