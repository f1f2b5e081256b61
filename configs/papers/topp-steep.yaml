# Does a steeper slope worsen the bias that informative censoring gives σ²?
# Chapter 3 and Table 3.3 of Topp (2002): the example topp-design, with a slope of 5.
# Run: semicens simulate configs/papers/topp-steep.yaml
derive: {z: "max(floor(time + 0.5), 0)"}
location: [{censored: z, lower: z_lower, upper: z_upper, continuous: false}]
simulate:
  n: [200, 500]
  replicates: 500
  covariates: {time: "exponential(8)"}
  censored_covariates: {z: {kind: visits, width: 2.8}}
  location: 4 + 5 * z
  sigma: 1
  censoring: {kind: stated, below: 5 * (z - z_lower), above: 5 * (z_upper - z)}
  truth: {location.intercept: 4, location.z: 5, scale.intercept: 1}
