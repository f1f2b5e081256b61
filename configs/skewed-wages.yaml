# Are the wages of working women skewed, and does their spread grow with schooling (Mroz 1987)?
# A location, scale and shape model with skew-normal errors, as in chapter 8 of Robledo (2017).
# Run: semicens fit configs/skewed-wages.yaml --plots
data: ../sample_data/psid1976.csv
filter: wage > 0
response: {column: wage, transform: log}
family: skew-normal
location: [education, experience]
scale: [{spline: education, degree: 1, knots: 0, monotone: increasing}]
shape: [experience]
