# Are the slopes and σ² recovered beside a smoothing spline, and do their intervals cover?
# Section 6 and Tables 5 and 7 of Lemus, Lachos, Galarza and Matos (2021), under normal errors. For their other laws set
# both `family` and `simulate.errors`: t with df 4, slash with df 2, or contaminated-normal with 0.1 and 0.1.
# They put a knot at every row, where this has 50, and do not give the λ that they reached.
# Run: semicens simulate configs/papers/lemus-recovery.yaml
family: normal
location: [x1, x2, {smooth: t, lambda: aic}]
simulate:
  n: [200, 300, 400, 600]
  replicates: 500
  covariates:
    x1: uniform(0, 1)
    x2: uniform(1, 2)
    t: grid(0, 1.5)
  location: 2 * x1 + 4 * x2 + 10 * sin(2 * pi * t)
  variance: 2
  errors: normal
  censoring: {kind: left, share: [0, 0.1, 0.2, 0.3]}
  truth: {location.x1: 2, location.x2: 4, scale.intercept: 2}
  curves: {location.t: 10 * sin(2 * pi * t)}
