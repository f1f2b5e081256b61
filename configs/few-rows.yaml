# How does the time to infection differ by sex, in the 18 catheters of one disease (McGilchrist and Aisbett 1991)?
# With so few rows, the default intervals are much wider than those of `intervals: wald`.
# Run: semicens fit configs/few-rows.yaml
data: ../sample_data/kidney.csv
filter: disease == "GN"
response:
  column: time
  transform: log
  censoring: {column: status, codes: event}
family: gumbel
location: [age, {factor: sex}]
