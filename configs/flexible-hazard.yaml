# What is the hazard ratio, and the gain in months free of relapse within five years, under a hazard of any shape?
# The data are generated. Gumbel errors after a spline of log time give Royston and Parmar's (2002) proportional hazards.
# Run: semicens fit configs/flexible-hazard.yaml --plots
# Run: semicens margins configs/flexible-hazard.yaml
data: ../sample_data/generated_relapse.csv
response:
  column: months
  transform: {spline: 2}
  censoring: {column: relapsed, codes: event}
family: gumbel
location: [arm]
margins:
  - {of: mean_up_to_60, at: {arm: all}, compare: first}
