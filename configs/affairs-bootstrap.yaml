# How sure is the Tobit model of Fair's (1978) affairs data, if we do not trust its normal errors?
# The case bootstrap refits it to rows drawn with replacement, and gives bands for the curve in years married.
# Run: semicens bootstrap configs/affairs-bootstrap.yaml
data: ../sample_data/affairs.csv
response: {column: affairs, left_limit: 0}
location:
  - age
  - religiousness
  - occupation
  - rating
  - {spline: yearsmarried, degree: 2, knots: 1}
bootstrap: {replicates: 1000, method: case, interval: bca}
