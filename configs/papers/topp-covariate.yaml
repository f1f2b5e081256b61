# A covariate is known only to lie between two visits. Is its slope recovered, and does the midpoint do as well?
# Chapter 3 and Table 3.2 of Topp (2002). Her other laws are weibull(1.5, 6) and normal(6, 2): set `simulate.covariates.time`.
# She has a visit at each whole number with probability p; a mean gap of -1 / log(1 - p) does the same: 0.83 for
# p = 0.7, and 2.8 for 0.3. She builds the response's interval from the covariate's, which makes the censoring
# informative; here the response has its own visits, twice as far apart.
# Run: semicens simulate configs/papers/topp-covariate.yaml
derive:
  z: floor(time + 0.5)
  midpoint: (z_lower + z_upper) / 2
simulate:
  n: [200, 500]
  replicates: 500
  covariates: {time: "exponential(8)"}
  censored_covariates: {z: {kind: visits, width: 0.83}}
  location: 4 + 2 * z
  sigma: 1
  censoring: {kind: visits, width: 1.66}
  truth: {location.intercept: 4, location.z: 2, location.midpoint: 2, scale.intercept: 1}
  models:
    censored: {location: [{censored: z, lower: z_lower, upper: z_upper}]}
    midpoint: {location: [midpoint]}
