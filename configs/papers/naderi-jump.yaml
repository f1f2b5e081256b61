# How do the families fare when the curve has a jump that no spline of a few knots can follow?
# Section 4.3 and Table 3 of Naderi, Mirfarah, Bernhardt and Chen (2022): the example naderi-imputation, with their
# ξ = 3. For their ξ = 6, add --set derive.jump=6; for no noise, --set simulate.n=200 --set simulate.noise=null.
# Run: semicens simulate configs/papers/naderi-jump.yaml
derive: {jump: "3"}
location: [x, {spline: z, knots: fifth-root}]
simulate:
  n: 220
  replicates: 200
  covariates: {x: "normal(0, 1)", z: "normal(0, 1)"}
  correlation: {x: {z: 0.5}}
  location: 1 + 3 * x + 3 * sin(2 * z) + jump * where(z > 0.1, 1, where(z > 0, 10, 0))
  censoring: {kind: left, share: [0.1, 0.2]}
  noise: {count: 20, lower: -5, upper: 5, covariates: {x: "uniform(-3, 2)", z: "uniform(-2, 8)"}}
  truth: {location.x: 3}
  models:
    normal: {family: normal}
    t: {family: t}
    slash: {family: slash}
    contaminated: {family: contaminated-normal}
