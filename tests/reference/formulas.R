# Writes formulas.json, the values that test_formulas_of_r.py holds. From the repository's root:
#   Rscript tests/reference/formulas.R > tests/reference/formulas.json
library(survival)

rows <- read.csv(file.path("sample_data", "affairs.csv"))
sides <- c(
  "gender * children + rating",
  "gender:children",
  "gender / children",
  "gender / rating",
  "gender:rating",
  "age:rating",
  "(gender + children) / age",
  "gender / children / rating",
  "(gender + children + rating)^2",
  "(gender + children + rating + age)^3 - gender:children:age",
  "gender * children * rating - gender:children:rating",
  "gender * children - children",
  "0 + gender + children",
  "0 + gender:children",
  "gender * rating - 1",
  "0 + rating + gender:age",
  "factor(religiousness):gender",
  "factor(religiousness):rating + age",
  "gender + gender:children:factor(rating > 3)",
  "gender:children + gender:rating + children:age",
  "log(age) * gender + I(rating^2) + offset(rating / 10)",
  "I(age > 30):rating + children %in% gender",
  "-1 + sqrt(yearsmarried) + I(age * rating) + rating:gender:children",
  "age:rating + age:gender"
)
lines <- vapply(sides, function(side) {
  formula <- as.formula(paste("Surv(affairs, affairs > 0, type = 'left') ~", side))
  fit <- survreg(formula, rows, dist = "gaussian", control = survreg.control(rel.tolerance = 1e-12, maxiter = 200))
  # R may keep a column that the others explain, and gives it no coefficient.
  count <- qr(model.matrix(fit))$rank
  sprintf('    "%s": {"loglik": %.8f, "coefficients": %d}', side, fit$loglik[2], count)
}, "")
cat(sprintf('{\n  "source": "R %s, survival %s",\n  "fits": {\n', getRversion(), packageVersion("survival")))
cat(paste(lines, collapse = ",\n"), "\n  }\n}\n", sep = "")
