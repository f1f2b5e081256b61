# Do wells differ, and do their results vary together from one sampling round to the next?
# The data are generated: six wells, each sampled on the same 20 dates, and the rounds have no effect.
# Run: semicens fit configs/wells-crossed.yaml
data: ../sample_data/generated_monitoring.csv
filter: analyte == "MTBE"
response: {column: result, transform: log}
location: ~ (1 | well) + (1 | sampled)
