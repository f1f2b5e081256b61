# Do heavy tails fit the number of affairs better than normal errors do, with a curve in age?
# This is the analysis of Naderi, Mirfarah, Bernhardt and Chen (2022). See docs/papers.md for how the answers differ.
# Run: semicens search-knots configs/papers/naderi-affairs.yaml
data: ../../sample_data/affairs.csv
response: {column: affairs, left_limit: 0}
location: [yearsmarried, occupation, rating, {spline: age}]
search:
  location: {age: [linear, fifth-root, cube-root]}
  family: [normal, t, slash, contaminated-normal]
