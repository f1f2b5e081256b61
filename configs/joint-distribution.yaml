# How are the week of onset and a marker distributed together, with no model for either?
# The bivariate estimate of Betensky and Finkelstein, as Topp (2002) describes it. The data are generated.
# Run: semicens distribution configs/joint-distribution.yaml --plots
data: ../sample_data/generated_onset.csv
derive: {band: 2 * floor(marker / 2 + 0.5)}
response: {lower: earliest, upper: latest}
distribution:
  closed: both
  second: {column: band, rounded: 2}    # the marker, to the nearest 2
