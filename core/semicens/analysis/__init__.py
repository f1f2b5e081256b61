"""What is done with fits: search, diagnostics, prediction, bootstrap and simulation."""
