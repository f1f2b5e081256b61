# Which of 120 metabolites differ between patients and controls? The data are generated: a column for each metabolite.
# Run: semicens fit configs/metabolites.yaml --no-fitted
data: ../sample_data/generated_metabolites.csv
each: {response: "M*"}
response: {column: <response>, transform: log}
location: [group, age]
