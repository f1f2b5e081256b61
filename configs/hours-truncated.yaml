# What moves the hours that married women work, if only those who work had been sampled (Mroz 1987)?
# Women with no hours are absent here, not censored: this is truncated regression.
# Run: semicens fit configs/hours-truncated.yaml
data: ../sample_data/psid1976.csv
filter: hours > 0
response: {column: hours, truncation: {lower: 0}}
location: [youngkids, oldkids, age, education]
