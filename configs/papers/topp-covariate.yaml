# A covariate is known only to lie between two visits. Is its slope recovered, and does the midpoint do as well?
# Chapter 3 and Table 3.2 of Topp (2002). Her other laws are weibull(1.5, 6) and normal(6, 2): set `simulate.covariates.time`.
# She has a visit at each whole number with probability p; a mean gap of -1 / log(1 - p) does the same: 0.83 for
# p = 0.7, and 2.8 for 0.3. She builds the response's interval from the covariate's, which makes the censoring
# informative (see topp-design); here the response has its own visits, twice as far apart.
# Run: semicens simulate configs/papers/topp-covariate.yaml
derive:
  z: max(floor(time + 0.5), 0)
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
    censored:
      location:
        - censored: z
          lower: z_lower
          upper: z_upper
          support: [    # Her covariate takes whole numbers. Without these it would be taken as continuous.
            0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25,
            26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49,
            50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73,
            74, 75, 76, 77, 78, 79, 80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97,
            98, 99]
    midpoint: {location: [midpoint]}
