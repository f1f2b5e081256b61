# The model of arsenic in wells as one line, with a slope in pH for each aquifer, and names for a paper.
# Run: semicens fit configs/wells-formula.yaml
data: ../sample_data/generated_wells.csv
formula: log(Arsenic) ~ Aquifer / pH + smooth(Depth)
response: {limit: Limit}
levels:
  Aquifer: [sand, gravel, bedrock]
labels: {Arsenic: Arsenic (µg/L), Depth: Depth (m)}
