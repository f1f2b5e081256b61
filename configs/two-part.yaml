# How much more does the full plan cost on average, when many people claim nothing?
# The data are generated. One block gives the chance of a true 0, and a gamma law the other costs.
# Run: semicens margins configs/two-part.yaml
data: ../sample_data/generated_costs.csv
response: cost
family: gamma
location: [age, plan]
zero: [age, plan]
margins:
  - {of: mean, at: {plan: all}, compare: first}
  - {of: p_zero, at: {plan: all}}
