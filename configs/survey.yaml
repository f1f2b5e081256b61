# How much more cadmium do smokers over 60 have in their blood? The survey is made up, and the truth is three times.
# The filter makes a domain: the errors still rest on all the survey's strata and sampling units.
# Run: semicens fit configs/survey.yaml
# Run: semicens margins configs/survey.yaml
data: ../sample_data/generated_survey.csv
filter: age >= 60
response: {column: cadmium, transform: log}
location: [smoker, age]
weights: {column: weight, kind: sampling}
standard_errors: {cluster: psu, strata: stratum}
margins:
  - mean
  - {of: median, at: {smoker: all}}
