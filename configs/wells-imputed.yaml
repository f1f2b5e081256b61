# Complete the generated arsenic results for use in other software. Analyse each draw, then pool by Rubin's rules.
# The model holds every covariate that the later analysis will use.
# Run: semicens impute configs/wells-imputed.yaml
data: ../sample_data/generated_wells.csv
response: {column: Arsenic, limit: Limit, transform: log}
location: [Aquifer, pH, {spline: Depth, knots: 3}]
seed: 1
