# How many knots do the mean and the variance of a censored difference need?
# The searches of Robledo (2017, section 7.4 and Table 7.3). Her viral loads are not public, so the pairs are
# generated: their true difference is 0.1 at every level, with a constant variance.
# For the monotone splines of Table 7.4, add --set scale.0.monotone=decreasing.
# Run: semicens search-knots configs/papers/robledo-pairs.yaml
data: ../../sample_data/generated_pairs.csv
response:
  pair: [old_assay, new_assay]
  left_limit: 40
  right_limit: 100000
  transform: log10
location: [{spline: pair_mean, degree: 2}]
scale: [{spline: pair_mean, degree: 2}]
search:
  location: {pair_mean: [zero, constant, linear, 0..5]}
  scale: {pair_mean: [linear, 0..5]}
accept: [informative-censoring]    # The thesis takes a censored difference's bound as an ordinary one.
