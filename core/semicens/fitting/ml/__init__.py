"""Maximum likelihood: starts, smoothing parameters, EM, and the verdict on how a fit ended."""
