# Is an antibiotic's minimum inhibitory concentration creeping up? The data are generated, as a susceptibility table.
# A reading of 4 lies between 2 and 4, and a column of signs marks the readings beyond the series.
# Run: semicens fit configs/mics.yaml
data: ../sample_data/generated_mics.csv
id: Isolate
response:
  column: MIC
  censoring: {column: Measurement sign, codes: {left: "<=", exact: "==", right: ">"}}
  dilution: 2
  transform: log
location: [Year, Host]
