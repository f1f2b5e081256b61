# How well are the slopes, σ² and a curve recovered from interval-censored responses, as the sample grows?
# Section 4.1, Table 1 and Figure 1 of Naderi, Mirfarah, Bernhardt and Chen (2022), under normal errors. For their other
# three laws set both `family` and `simulate.errors`: t or slash with df 3, or contaminated-normal with 0.4 and 0.3.
# Run: semicens simulate configs/papers/naderi-recovery.yaml
family: normal
simulate:
  n: [50, 100, 200, 400, 800]
  replicates: 500
  covariates:
    x1: normal(0, 1)
    x2: bernoulli(0.5)
    x3: uniform(-4, 1)
    z: uniform(-1, 2)
  location: x1 + 2 * x2 - 2 * x3 + exp(z / 3) - 1
  variance: 2
  errors: normal
  censoring: {kind: interval, width: 1, share: [0.075, 0.3]}
  truth: {location.x1: 1, location.x2: 2, location.x3: -2, scale.intercept: 2}
  curves: {location.z: exp(z / 3) - 1}
  models:
    cube-root: {location: [x1, x2, x3, {spline: z, knots: cube-root}]}
    fifth-root: {location: [x1, x2, x3, {spline: z, knots: fifth-root}]}
