# Does the time until a dialysis catheter is infected bend with the patient's frailty (McGilchrist
# and Aisbett 1991)? Least squares on synthetic responses (Aydin and Yilmaz 2018), with
# Speckman's kernel estimator, whose bandwidth is chosen by GCV.
# The frailty was itself estimated from these times, so this shows the method, not a cause.
# Run: semicens fit configs/papers/aydin-kidney-kernel.yaml
data: ../../sample_data/kidney.csv
id: id
estimator: synthetic
response:
  column: time
  censoring: {column: status, codes: event} # 1: infected; 0: removed first
location:
  - age
  - {factor: sex} # 1: male; 2: female
  - {factor: disease, reference: Other}
  - {kernel: frail, bandwidth: gcv}
