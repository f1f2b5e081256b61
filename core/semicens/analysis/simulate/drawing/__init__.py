"""How a sample comes about: covariates, the truth, errors and censoring."""
