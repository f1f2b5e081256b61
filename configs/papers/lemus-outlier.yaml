# How far does one wild response move a smoothing-spline model, and do the diagnostics find it?
# Section 6 and Table 6 of Lemus, Lachos, Galarza and Matos (2021). They multiply the slopes in one row by 2, 4 and 8,
# which moves its response by 7, 21 and 49 on average; here the shifts are fixed at those.
# Run: semicens simulate configs/papers/lemus-outlier.yaml
location: [x1, x2, {smooth: t, knots: 20}]
diagnose: {benchmark: 3.5}
simulate:
  n: 200
  replicates: 200
  covariates:
    x1: uniform(0, 1)
    x2: uniform(1, 2)
    t: grid(0, 1.5)
  location: 2 * x1 + 4 * x2 + 10 * sin(2 * pi * t)
  variance: 2
  censoring: {kind: left, share: 0.1}
  outliers: {count: 1, shift: [7, 21, 49]}
  truth: {location.x1: 2, location.x2: 4, scale.intercept: 2}
  curves: {location.t: 10 * sin(2 * pi * t)}
  models:
    normal: {family: normal}
    t: {family: {name: t, df: 4}}
