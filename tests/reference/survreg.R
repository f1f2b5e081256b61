# Writes survreg.json, the values that test_survreg.py holds. From the repository's root:
#   Rscript tests/reference/survreg.R > tests/reference/survreg.json
library(survival)
library(splines)

read <- function(name) read.csv(file.path("sample_data", paste0(name, ".csv")))
affairs <- read("affairs")
kidney <- read("kidney")
wages <- read("psid1976")
cosmesis <- transform(read("bcdeter"), lower = ifelse(lower == 0, NA, lower))
tobit <- Surv(affairs, affairs > 0, type = "left") ~ rating + age + yearsmarried + religiousness + occupation
infection <- Surv(time, status) ~ age + factor(sex) + disease

calls <- alist(
  tobit = survreg(tobit, affairs, dist = "gaussian"),
  logistic = survreg(tobit, affairs, dist = "logistic"),
  t = survreg(tobit, affairs, dist = "t", parms = 4),
  sandwich = survreg(tobit, affairs, dist = "gaussian", robust = TRUE),
  weights = survreg(tobit, affairs, weights = religiousness, dist = "gaussian"),
  strata = survreg(update(tobit, . ~ . + strata(gender)), affairs, dist = "gaussian"),
  lognormal = survreg(infection, kidney, dist = "lognormal"),
  weibull = survreg(infection, kidney, dist = "weibull"),
  cluster = survreg(infection, kidney, dist = "weibull", cluster = id),
  intervals = survreg(Surv(lower, upper, type = "interval2") ~ factor(treat), cosmesis, dist = "lognormal"),
  spline = survreg(Surv(wage, wage > 0, type = "left") ~ education + youngkids + bs(experience, df = 7), wages,
                   dist = "gaussian")
)

numbers <- function(values) paste(sprintf("%.12g", values), collapse = ", ")
entries <- vapply(names(calls), function(name) {
  call <- calls[[name]]
  call$control <- survreg.control(rel.tolerance = 1e-13)
  fit <- eval(call)
  slopes <- setdiff(grep("^bs", names(coef(fit)), invert = TRUE), 1)
  sprintf('  "%s": {"loglik": %s, "sigma": [%s],\n    "slopes": [%s],\n    "se": [%s]}', name, numbers(fit$loglik[2]),
          numbers(fit$scale), numbers(coef(fit)[slopes]), numbers(sqrt(diag(vcov(fit)))[slopes]))
}, "")
cat(sprintf('{\n  "source": "R %s, survival %s",\n%s\n}\n', getRversion(), packageVersion("survival"),
            paste(entries, collapse = ",\n")))
