"""Nonparametric maximum likelihood: where a distribution may put mass, and how much it puts there."""
