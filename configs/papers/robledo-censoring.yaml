# Can a line in the mean and a line in the variance both be recovered from values below a detection limit,
# and do the criteria find the right model for the variance?
# After sections 7.3 and 6.5 of Robledo (2017). The law of x is our choice.
# Run: semicens simulate configs/papers/robledo-censoring.yaml
location: [x]
simulate:
  n: [100, 500, 1000]
  replicates: 250
  covariates: {x: "uniform(0, 1)"}
  location: 1 + x
  variance: 1 + x
  censoring: {kind: left, share: [0.05, 0.25, 0.5]}
  truth: {location.intercept: 1, location.x: 1, scale.x: 1}
  curves: {scale.x: x}
  models:
    linear: {scale: [x]}
    constant: {}
    spline: {scale: [{spline: x, degree: 2, knots: 1}]}
