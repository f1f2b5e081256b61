# Which analytes are rising or falling, at which wells? The data are generated: a long table, with a row for each result.
# Run: semicens fit configs/trends.yaml
data: ../sample_data/generated_monitoring.csv
each: {group: [well, analyte]}
response: {column: result, transform: log}
location: [sampled]
