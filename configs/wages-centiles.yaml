# What wage can a working woman expect after so many years of experience: the 5th to the 95th centile (Mroz 1987)?
# A reference chart: both the level and the spread of the log wage may change with experience.
# Run: semicens fit configs/wages-centiles.yaml
# Then: semicens predict results/wages-centiles --data sample_data/psid1976.csv --quantiles 0.05,0.25,0.75,0.95 --plots
data: ../sample_data/psid1976.csv
filter: wage > 0
response: {column: wage, transform: log}
family: logistic
location: [{smooth: experience}]
scale: {terms: [experience], link: log}
