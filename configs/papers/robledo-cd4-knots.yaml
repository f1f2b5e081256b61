# How many knots do the mean and the variance of children's CD4 counts need?
# Section 8.5.2 and Table 8.3 of Robledo (2017). The data are `CD4` in the R package gamlss.data: save them with write.csv.
# Run: semicens search-knots configs/papers/robledo-cd4-knots.yaml --data cd4.csv
response: cd4
location: [{spline: age, degree: 2}]
scale: [{spline: age, degree: 2}]
search:
  location: {age: [zero, constant, linear, 0..6]}
  scale: {age: [constant, linear, 0..6]}
