# What does informative censoring do to σ², when the response's interval is made from the covariate's?
# Chapter 3 and Table 3.2 of Topp (2002), as she drew it. The example topp-steep is Table 3.3.
# Her other laws are weibull(1.5, 6) and normal(6, 2): set `simulate.covariates.time`.
# She has a visit at each whole number with probability p; a mean gap of -1 / log(1 - p) does the same: 2.8 for
# p = 0.3, and 0.83 for 0.7. The example topp-covariate gives the response visits of its own.
# Run: semicens simulate configs/papers/topp-design.yaml
derive: {z: "max(floor(time + 0.5), 0)"}
location: [{censored: z, lower: z_lower, upper: z_upper, continuous: false}]
simulate:
  n: [200, 500]
  replicates: 500
  covariates: {time: "exponential(8)"}
  censored_covariates: {z: {kind: visits, width: 2.8}}
  location: 4 + 2 * z
  sigma: 1
  censoring: {kind: stated, below: 2 * (z - z_lower), above: 2 * (z_upper - z)}
  truth: {location.intercept: 4, location.z: 2, scale.intercept: 1}
