# How does arsenic in well water vary with aquifer, pH and depth? The data are generated, as a laboratory's report.
# A third of the results are non-detects, written <1 or ND; the limit of an ND is in the column Limit.
# Run: semicens fit configs/wells.yaml
data: ../sample_data/generated_wells.csv
id: Sample
response: {column: Arsenic, limit: Limit, transform: log}
location:
  - Aquifer
  - pH
  - {smooth: Depth}
