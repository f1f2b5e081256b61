# How well are censored values imputed when some rows are pure noise?
# Section 4.3 and Table 3 of Naderi, Mirfarah, Bernhardt and Chen (2022), with no jump in the curve (their ξ = 0) and
# 20 rows of noise added to 200. For 10, add --set simulate.n=210 --set simulate.noise.count=10.
# The example naderi-jump has their other curves.
# Run: semicens simulate configs/papers/naderi-imputation.yaml
location: [x, {spline: z, knots: fifth-root}]
simulate:
  n: 220
  replicates: 200
  covariates: {x: "normal(0, 1)", z: "normal(0, 1)"}
  correlation: {x: {z: 0.5}}
  location: 1 + 3 * x + 3 * sin(2 * z)
  censoring: {kind: left, share: [0.1, 0.2]}
  noise: {count: 20, lower: -5, upper: 5, covariates: {x: "uniform(-3, 2)", z: "uniform(-2, 8)"}}
  truth: {location.x: 3}
  models:
    normal: {family: normal}
    t: {family: t}
    slash: {family: slash}
    contaminated: {family: contaminated-normal}
