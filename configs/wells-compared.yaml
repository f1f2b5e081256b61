# How many times more arsenic has one aquifer than another, at the same pH and depth? The data are generated.
# Run: semicens margins configs/wells-compared.yaml
data: ../sample_data/generated_wells.csv
response: {column: Arsenic, limit: Limit, transform: log}
location: [Aquifer, pH, {spline: Depth, knots: 3}]
margins:
  - {of: median, at: {Aquifer: all}, compare: pairs, as: ratio}
  - {of: p_above_10, at: {Aquifer: bedrock, Depth: [15, 45, 90]}}
