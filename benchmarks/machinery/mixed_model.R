# Fit value ~ numbers + (1 | unit) + (1 | factors) by lmer, or by glmer if the values are 0 or 1.
# Arguments: a CSV file, whose factors start with "f_", and a file for the result. That is the
# processor's seconds, and a prediction for every row, whether or not it has a value.
paths <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(paths[1])
columns <- setdiff(names(rows), "value")
random <- columns == "unit" | startsWith(columns, "f_")
formula <- reformulate(ifelse(random, sprintf("(1 | %s)", columns), columns), "value")
seen <- rows[!is.na(rows$value), ]
binary <- all(seen$value %in% c(0, 1))
invisible(loadNamespace("lme4"))
time <- system.time(
  fit <- if (binary) lme4::glmer(formula, seen, binomial) else lme4::lmer(formula, seen)
)
predicted <- predict(fit, rows, allow.new.levels = TRUE, type = "response")
writeBin(as.double(c(time[[1]] + time[[2]], predicted)), paths[2])
