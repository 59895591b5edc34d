# Fit value ~ 1 + (1 | unit) by REML. Arguments: a CSV file of entries, and a file for the result.
paths <- commandArgs(trailingOnly = TRUE)
entries <- read.csv(paths[1])
fit <- lme4::lmer(value ~ 1 + (1 | unit), entries)
units <- data.frame(unit = sort(unique(entries$unit)))
writeBin(as.double(predict(fit, units, allow.new.levels = TRUE)), paths[2])
