# Does benzene differ between the wells, and is it rising or falling in each? No model is assumed: the means are
# Kaplan-Meier's, and the tests use ranks. A lognormal law is drawn over each estimate. The data are generated.
# Run: semicens distribution configs/wells-distribution.yaml --plots
data: ../sample_data/generated_monitoring.csv
filter: analyte == "benzene"
response: {column: result, transform: log}
distribution:
  by: well
  trend: sampled
  overlay: lognormal
  quantiles: [0.5]
