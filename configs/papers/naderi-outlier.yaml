# How far do the estimates move as one response is pushed further out?
# Section 4.4 and Figure 3 of Naderi, Mirfarah, Bernhardt and Chen (2022). Their mean includes the change in σ², which
# means something else in each family; here it is over the two slopes.
# Run: semicens simulate configs/papers/naderi-outlier.yaml --plots
location: [x1, x2, {spline: z, knots: fifth-root}]
simulate:
  n: 300
  replicates: 500
  covariates:
    x1: uniform(2, 20)
    x2: bernoulli(0.6)
    z: uniform(0, 3)
  location: 1 + 4 * x1 + 2 * x2 + cos(4 * pi * z) * exp(-z * z / 2)
  variance: 2
  censoring: {kind: interval, width: 1, share: [0.1, 0.2, 0.3]}
  outliers: {rows: largest, shift: [-1, -2, -3, -4, -5, -6, -7, -8, -9, -10]}
  truth: {location.x1: 4, location.x2: 2}
  models:
    normal: {family: normal}
    t: {family: t}
    slash: {family: slash}
    contaminated: {family: contaminated-normal}
