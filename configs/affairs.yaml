# What goes with the number of extramarital affairs in a year (Fair 1978)?
# Three in four people report none: this is the classic Tobit model, left-censored at 0.
# Run: semicens fit configs/affairs.yaml
data: ../sample_data/affairs.csv
response: {column: affairs, left_limit: 0}
location: [age, yearsmarried, religiousness, occupation, rating]
