# Which wells exceed which metal's standard? The data are generated: a long table, with a row for each result.
# Run: semicens margins configs/compliance.yaml --plots
data: ../sample_data/generated_metals.csv
each: {group: [well, metal]}
response: {column: result, transform: log}
margins:
  - {of: mean, level: 0.9, standard: standard}    # Each limit of a 90% interval is a one-sided 95% limit.
