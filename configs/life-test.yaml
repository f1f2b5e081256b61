# By when will a tenth of the capacitors have failed at 60 °C, going by a test at three higher temperatures?
# The data are generated. The slope of the Arrhenius term is the activation energy, in electronvolts.
# Run: semicens fit configs/life-test.yaml --plots
# Run: semicens margins configs/life-test.yaml
data: ../sample_data/generated_life_test.csv
derive:
  arrhenius: 11605 / (Celsius + 273.15)
response:
  column: Hours
  censoring: {column: Status, codes: {exact: failed, right: suspended}}
family: weibull
location: [arrhenius]
margins:
  - {of: q0.1, at: {Celsius: 60}, side: lower} # the B10 life
  - {of: p_below_10000, at: {Celsius: 60}}
