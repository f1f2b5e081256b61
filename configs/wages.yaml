# How do schooling, young children and experience move married women's wages (Mroz 1987)?
# Women who did not work are recorded with a wage of 0, so the wage is left-censored there.
# A few wages are very high, so the errors are t, with their degrees of freedom estimated.
# Run: semicens fit configs/wages.yaml
data: ../sample_data/psid1976.csv
response: {column: wage, left_limit: 0}
family: t
location:
  - education
  - youngkids
  - {spline: experience}
