# Fit each set by REML. Arguments: a CSV file of estimates, and a file for the results, which are
# the centre and then the spread of each set, each with the ends of its interval.
paths <- commandArgs(trailingOnly = TRUE)
estimates <- read.csv(paths[1])
found <- sapply(split(estimates, estimates$set), function(one) {
  fit <- metafor::rma(one$estimate, sei = one$error)
  c(fit$beta, fit$ci.lb, fit$ci.ub, confint(fit)$random["tau", ])
})
writeBin(as.double(found), paths[2])
