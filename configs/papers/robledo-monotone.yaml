# Does the disagreement of two readings fall as the level rises?
# The monotone variance of Robledo (2017, sections 6.1 and 7.4), as a step function, fitted by her algorithm. Her viral
# loads are not public, so the pairs are generated; their true variance is constant.
# For her monotone spline, add --set 'scale=[{spline: pair_mean, degree: 2, knots: 2, monotone: decreasing}]'.
# Run: semicens fit configs/papers/robledo-monotone.yaml --plots
data: ../../sample_data/generated_pairs.csv
response:
  pair: [old_assay, new_assay]
  left_limit: 40
  right_limit: 100000
  transform: log10
scale: [{step: pair_mean, monotone: decreasing}]
solver: {algorithm: em}
accept: [informative-censoring]    # The thesis takes a censored difference's bound as an ordinary one.
