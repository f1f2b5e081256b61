# A covariate is known only to lie between two visits. Is its slope recovered, and does the midpoint do as well?
# After chapter 3 of Topp (2002). There the response's interval is built from the covariate's, which makes the
# censoring informative; here each has its own schedule of visits.
# Run: semicens simulate configs/papers/topp-exponential.yaml
derive:
  midpoint: (z_lower + z_upper) / 2
simulate:
  n: [200, 500]
  replicates: 500
  covariates: {z: "poisson(6)"}
  censored_covariates: {z: {kind: visits, width: 2}}
  location: 4 + 2 * z
  sigma: 1
  censoring: {kind: visits, width: 1, share: [0.3, 0.7]}
  truth: {location.intercept: 4, location.z: 2, location.midpoint: 2, scale.intercept: 1}
  models:
    censored: {location: [{censored: z, lower: z_lower, upper: z_upper}]}
    midpoint: {location: [midpoint]}
