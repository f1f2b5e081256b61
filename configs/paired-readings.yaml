# Does a new assay agree with the old one, when either reading may lie beyond the reportable range?
# The data are generated: the true bias is 0.1 on the log10 scale, and the difference has σ = 0.21.
# The intercept is the bias; the limits of agreement hold 95% of the differences (Robledo 2017, chapter 7).
# To see whether agreement changes with the level, add --set 'scale=[pair_mean]' and accept `informative-censoring`.
# Run: semicens fit configs/paired-readings.yaml --plots
data: ../sample_data/generated_pairs.csv
id: sample
response:
  pair: [old_assay, new_assay]
  left_limit: 40
  right_limit: 100000
  transform: log10
