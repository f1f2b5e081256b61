# How do married women's working hours depend on age, family income and education?
# Section 5 of Naderi, Mirfarah, Bernhardt and Chen (2022), on 6,340 women in Canada's Survey of Labour and Income
# Dynamics. They cite Fox (2015) for the data; `SLID` in the R package carData is another extract, with no hours.
# We have not run this on them. Name your file's columns hours, age, income and education.
# Run: semicens search-knots configs/papers/naderi-slid.yaml --data slid.csv
derive: {thousand_hours: hours / 1000, thousand_income: income / 1000}
response: {column: thousand_hours, left_limit: 0}
location: [age, thousand_income, {spline: education}]
search:
  location: {education: [fifth-root, cube-root]}
  family: [normal, t, slash, contaminated-normal]
