# Are a line in the mean and a line in the variance recovered from values below a detection limit?
# Section 7.3 and Table 7.2 of Robledo (2017). For its other rows set `simulate.censoring.kind` to right or both.
# Run: semicens simulate configs/papers/robledo-censoring.yaml
location: [x]
scale: [x]
simulate:
  n: [100, 500, 1000]
  replicates: 1000
  covariates: {x: "uniform(0, 1)"}
  location: 1 + x
  variance: 1 + x
  censoring: {kind: left, share: [0.05, 0.15, 0.25, 0.5]}
  truth: {location.intercept: 1, location.x: 1, scale.intercept: 1, scale.x: 1}
