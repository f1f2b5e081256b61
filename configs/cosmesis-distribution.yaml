# How soon does breast retraction appear after radiotherapy alone (treat = 1), and with chemotherapy (treat = 2)?
# Patients were seen only at visits, so each time is an interval of months.
# Run: semicens distribution configs/cosmesis-distribution.yaml
data: ../sample_data/bcdeter.csv
response: {lower: lower, upper: upper}
distribution:
  by: treat
  quantiles: [0.25, 0.5, 0.75]
