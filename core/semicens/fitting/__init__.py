"""The likelihood, its solvers, and the other estimators."""
