# How would the Tobit model of affairs (Fair 1978) look in a population where the childless are twice as common?
# The weights are made up to show the method; a survey would supply its own column of them.
# Sampling weights imply sandwich errors, and `predict --effects` averages with them.
# Run: semicens fit configs/affairs-weighted.yaml
data: ../sample_data/affairs.csv
derive:
  weight: where(children == "no", 2, 1)
response: {column: affairs, left_limit: 0}
location: [age, yearsmarried, religiousness, occupation, rating]
weights: {column: weight, kind: sampling}
