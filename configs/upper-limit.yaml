# How high could the mean cadmium of a site be? Fifteen generated soil samples, with three detection limits.
# Run: semicens margins configs/upper-limit.yaml
data: ../sample_data/generated_soil.csv
response: {column: cadmium, transform: log}
margins:
  - {of: mean, side: upper}
  - {of: q0.95, side: upper}
  - {of: p_above_5, side: upper}
