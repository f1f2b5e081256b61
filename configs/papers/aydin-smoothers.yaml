# Which smoother serves synthetic responses best: a smoothing spline, a kernel or a penalised regression spline?
# Section 6 and Tables 3 to 6 of Aydin and Yilmaz (2018), with their first curve. Least squares on a straight line is the
# baseline, and the likelihood is added to compare. Their second curve is sin(t) + 2 * exp(-30 * t * t) on grid(0, 1).
# Run: semicens simulate configs/papers/aydin-smoothers.yaml --plots
estimator: synthetic
simulate:
  n: [50, 100, 200]
  replicates: 1000
  covariates:
    x1: normal(0, 1)
    x2: normal(0, 1)
    x3: normal(0, 1)
    t: grid(0, 6)
  location: x1 + 2 * x2 - 0.5 * x3 + 3 * t * sin(t)
  sigma: 1
  censoring: {kind: random-right, share: [0.05, 0.25, 0.45]}
  truth: {location.x1: 1, location.x2: 2, location.x3: -0.5}
  curves: {location.t: 3 * t * sin(t)}
  models:
    least-squares: {location: [x1, x2, x3, t]}
    smooth: {location: [x1, x2, x3, {smooth: t}]}
    kernel: {location: [x1, x2, x3, {kernel: t}]}
    penalised: {location: [x1, x2, x3, {truncated_power: t}]}
    likelihood: {estimator: likelihood, location: [x1, x2, x3, {smooth: t, knots: 15}]}
