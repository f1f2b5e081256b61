# Does a new drug lower viral load faster, when patients are measured monthly and many readings are below 50?
# The data are generated: log10 load falls by 0.45 a month under the control, and by 0.25 more under the new drug.
# Run: semicens fit configs/viral-loads.yaml
data: ../sample_data/generated_viral_loads.csv
response: {column: rna, transform: log10}
location:
  - arm
  - month
  - {interaction: [month, arm]}
  - {random: patient, slopes: [month]}
