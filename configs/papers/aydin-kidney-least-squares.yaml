# How does the time until a dialysis catheter is infected fall with the patient's frailty (McGilchrist
# and Aisbett 1991)? Least squares on synthetic responses (Aydin and Yilmaz 2018), with
# a straight line, the baseline for the three smoothers in the other kidney specs.
# The frailty was itself estimated from these times, so this shows the method, not a cause.
# Run: semicens fit configs/papers/aydin-kidney-least-squares.yaml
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
  - frail
