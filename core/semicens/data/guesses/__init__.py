"""What `init` guesses about a file. Nothing that a fit reads depends on it."""
