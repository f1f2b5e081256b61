# Does the time until a dialysis catheter is infected differ by sex and disease (McGilchrist and Aisbett 1991)?
# Each patient gives two times, which may be alike, so the standard errors are clustered by patient.
# Run: semicens fit configs/kidney-clustered.yaml
data: ../sample_data/kidney.csv
response:
  column: time
  transform: log
  censoring: {column: status, codes: event} # 1: infected; 0: removed first
family: gumbel # on the log scale, this is Weibull regression
location:
  - age
  - {factor: sex} # 1: male; 2: female
  - {factor: disease, reference: Other}
standard_errors: {cluster: id}
