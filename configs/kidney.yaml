# How do age, sex and disease change the time until a dialysis catheter is infected
# (McGilchrist and Aisbett 1991)? Gumbel errors on the log scale make this Weibull regression:
# a coefficient b multiplies the time by exp(b). Each patient has two catheters, hence the clusters.
# Run: semicens fit configs/kidney.yaml
data: ../sample_data/kidney.csv
id: id
response:
  column: time
  transform: log
  censoring: {column: status, codes: event} # 1: infected; 0: removed first
family: gumbel
location:
  - age
  - {factor: sex} # 1: male; 2: female
  - {factor: disease, reference: Other}
standard_errors: {cluster: id}
