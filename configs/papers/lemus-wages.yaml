# Which women drive a model of wages, and do heavy tails take their influence away?
# This is the wage analysis of Lemus, Lachos, Galarza and Matos (2021), with normal errors. For their other three
# models add --set family=t, family=slash or family=contaminated-normal.
# Their Table 3 stopped short of the maximum, so the estimates differ from theirs: see docs/papers.md.
# Run: semicens diagnose configs/papers/lemus-wages.yaml
data: ../../sample_data/psid1976.csv
response: {column: wage, left_limit: 0}    # A woman who did not work in 1975 has a wage of 0.
family: normal
location:
  - age
  - education
  - hhours
  - hwage
  - tax
  - youngkids
  - oldkids
  - {smooth: experience, lambda: 0.001}    # All but unpenalised, as published; `lambda: reml` is smoother.
