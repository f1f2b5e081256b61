# Which family should one fit when the errors are heavy-tailed in a way that no family matches?
# Section 4.2 and Table 2 of Naderi, Mirfarah, Bernhardt and Chen (2022), with the fifth-root rule at quantiles.
# For their other columns add --set location.3.knots=cube-root or --set location.3.placement=uniform.
# Laplace errors need an exponential 1/U; the paper's exponential U would give a t with 2 degrees of freedom.
# Run: semicens simulate configs/papers/naderi-families.yaml
location: [x1, x2, x3, {spline: z, knots: fifth-root}]
simulate:
  n: 400
  replicates: 200
  covariates:
    x1: normal(0, 1)
    x2: bernoulli(0.5)
    x3: uniform(-2, 2)
    z: uniform(-1, 7)
  location: 1 + 2 * x1 - 2 * x2 + x3 + sin(pi * z)
  variance: 2
  errors: [laplace, birnbaum-saunders, gig]
  censoring: {kind: right, share: [0.075, 0.15, 0.3]}
  truth: {location.x1: 2, location.x2: -2, location.x3: 1}
  curves: {location.z: sin(pi * z)}
  models:
    normal: {family: normal}
    t: {family: t}
    slash: {family: slash}
    contaminated: {family: contaminated-normal}
