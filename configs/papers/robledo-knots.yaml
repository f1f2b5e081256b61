# Do the criteria find how many knots a variance needs, and does a monotone constraint help?
# Section 6.5, Table 6.1 and Figures 6.3 and 6.4 of Robledo (2017). The thesis draws its true variances but gives no
# formula, so this rising quadratic spline with two knots is ours.
# Run: semicens simulate configs/papers/robledo-knots.yaml --plots
location: {terms: [], intercept: false}
simulate:
  n: [100, 250, 500, 1000]
  replicates: 500
  covariates: {x: "uniform(0, 1)"}
  location: 0
  variance: &truth 1 + 36 * where(x > 1/3, (x - 1/3) ** 2, 0) - 72 * where(x > 2/3, (x - 2/3) ** 2, 0)
  curves: {scale.x: *truth}
  models:
    linear: {scale: [x]}
    knots-0: {scale: [{spline: x, degree: 2, knots: 0}]}
    knots-1: {scale: [{spline: x, degree: 2, knots: 1}]}
    knots-2: {scale: [{spline: x, degree: 2, knots: 2}]}
    knots-3: {scale: [{spline: x, degree: 2, knots: 3}]}
    knots-4: {scale: [{spline: x, degree: 2, knots: 4}]}
    monotone-2: {scale: [{spline: x, degree: 2, knots: 2, monotone: increasing}]}
