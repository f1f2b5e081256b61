# What does a year of schooling add to a man's wage, when high wages are top-coded (Mroz 1987)?
# The survey has the true wages. Here those of $12 an hour or more are hidden, as a public file would hide them.
# Run: semicens fit configs/top-coded.yaml
data: ../sample_data/psid1976.csv
response: {column: hwage, right_limit: 12, transform: log}
location: [heducation, hage, city]
