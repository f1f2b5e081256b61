# What does joining a union add to a worker's wage? The data are made up, and the truth is 10.5%.
# Wages are top-coded at 40. Abler workers join more often, so each worker has an effect of their own.
# Run: semicens fit configs/workers.yaml
data: ../sample_data/generated_workers.dta
response: {column: wage, right_limit: 40, transform: log}
location:
  - {factor: union}
  - tenure
  - {factor: year}
  - {absorb: worker}
standard_errors: {cluster: worker}
