# How does a rider's head accelerate after a crash, and how does its variance change with time?
# It searches the knots of both curves, as Robledo (2017, section 6.6) does.
# Run: semicens search-knots configs/papers/robledo-motorcycle.yaml
data: ../../sample_data/mcycle.csv
response: accel
location: [{spline: times, degree: 2, knots: 6}]
scale: [{spline: times, degree: 2, knots: 6}]
search:
  criterion: aic
  location: {times: [linear, 0..8]}
  scale: {times: [linear, 0..8]}
