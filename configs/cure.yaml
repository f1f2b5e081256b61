# What share of each arm never relapses?
# The data are generated. Follow-up is long, so the survival curves level off.
# Run: semicens margins configs/cure.yaml
data: ../sample_data/generated_relapse.csv
response:
  column: months
  censoring: {column: relapsed, codes: event}
family: weibull
location: [arm]
cure: [arm]
margins:
  - {of: p_cured, at: {arm: all}, compare: first}
