# How do the level, spread and skew of children's CD4 counts change with age?
# Section 8.5.2 of Robledo (2017). The data are `CD4` in the R package gamlss.data: save them with write.csv.
# Run: semicens fit configs/papers/robledo-cd4.yaml --data cd4.csv --plots
response: cd4
family: skew-normal
location: [{spline: age, degree: 2, knots: 5}]
scale: [{spline: age, degree: 2, knots: 5}]
shape: [age]
