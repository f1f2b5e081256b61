"""A straight line in a covariate that is known only to lie in a closed interval (Topp 2002)."""
