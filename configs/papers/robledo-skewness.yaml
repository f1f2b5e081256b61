# Are the location, scale and shape of a skew-normal regression recovered?
# Section 8.4 and Table 8.1 of Robledo (2017).
# Run: semicens simulate configs/papers/robledo-skewness.yaml
family: skew-normal
location: [x]
scale: [x]
simulate:
  n: [100, 500, 1000]
  replicates: 500
  covariates: {x: "uniform(0, 1)"}
  location: 1 + x
  variance: 1 + x
  errors: skew-normal
  shape: 1
  truth: {location.intercept: 1, location.x: 1, scale.intercept: 1, scale.x: 1, shape.intercept: 1}
