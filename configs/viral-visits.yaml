# How far apart are the arms at each visit, with no assumption about the shape of the fall or of the correlation?
# The data are generated: the true difference in log10 load is -0.25 times the month.
# Run: semicens fit configs/viral-visits.yaml
data: ../sample_data/generated_viral_loads.csv
response: {column: rna, transform: log10}
location: ~ factor(month) / arm
correlation: {within: patient, over: month, structure: unstructured}
variances: reml
