# How do the mean and variance of a laser's echo change with its range?
# Section 6.6.2 and Table 6.3 of Robledo (2017). The data are `lidar` in the R package SemiPar: save them with write.csv.
# For section 8.5.1, run `fit` with --set family=skew-normal.
# Run: semicens search-knots configs/papers/robledo-lidar.yaml --data lidar.csv
response: logratio
location: [{spline: range, degree: 2, knots: 6}]
scale: [{spline: range, degree: 2, knots: 2}]
search:
  location: {range: [linear, 0..8]}
  scale: {range: [linear, 0..8]}
