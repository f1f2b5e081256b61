# Does chemotherapy, added to radiotherapy, hasten breast retraction (Beadle et al. 1984)?
# Retraction is known only to lie between two visits; a blank upper bound means that it was never seen.
# The months are taken as log-normal.
# Run: semicens fit configs/cosmesis.yaml
data: ../sample_data/bcdeter.csv
response: {lower: lower, upper: upper, transform: log}
location:
  - {factor: treat} # 1: radiotherapy alone; 2: with chemotherapy
