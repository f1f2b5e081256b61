# Has phosphorus in a river fallen, once season and flow are allowed for? The data are generated.
# Run: semicens fit configs/river.yaml
data: ../sample_data/generated_river.csv
derive: {log_flow: log(flow)}
response: {column: phosphorus, transform: log}
location:
  - {smooth: date, period: year}
  - {surface: [date, log_flow]}
# For `semicens margins`: the trend at the same season, averaged over the flows that were seen.
margins:
  - {of: median, at: {date: [2005.5, 2014.5, 2023.5]}, compare: first, as: ratio}
