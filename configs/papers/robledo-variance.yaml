# Are a line in the mean and a line in the variance both recovered?
# Section 5.3 and Table 5.2 of Robledo (2017). The thesis also takes the variances x, 1, 1 - x and 2 - x: set
# `simulate.variance` and the truths. With a mean of 1 it is Table 5.1, and with 0 the study of section 4.4.
# Run: semicens simulate configs/papers/robledo-variance.yaml
location: [x]
scale: [x]
simulate:
  n: [100, 250, 500]
  replicates: 1000
  covariates: {x: "uniform(0, 1)"}
  location: 1 + x
  variance: 1 + x
  truth: {location.intercept: 1, location.x: 1, scale.intercept: 1, scale.x: 1}
