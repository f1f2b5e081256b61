# With 30 patients seen four times and 40% non-detects, what does ignoring the patients do to the intervals?
# Run: semicens simulate configs/simulate-groups.yaml
location: [treated, time, {random: patient}]
simulate:
  n: 120
  replicates: 200
  covariates: {treated: bernoulli(0.5), time: "grid(0, 3)"}
  groups: {column: patient, count: 30, sd: 1, constant: treated}
  location: 1 + 0.5 * treated - 0.3 * time
  sigma: 0.7
  censoring: {kind: left, share: 0.4}
  truth: {location.treated: 0.5, location.time: -0.3, random.sd(intercept): 1}
  models:
    mixed: {}
    independent: {location: [treated, time]}
