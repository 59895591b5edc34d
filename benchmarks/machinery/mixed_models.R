# Fit many tables by lmer, or by glmer with an effect for each row if they have trials or exposure.
# Arguments: a CSV file, whose numbers start with "x_" and factors with "f_", and a file for the
# result. For each row, that is its unit's level and the rest of its prediction, on the link scale.
paths <- commandArgs(trailingOnly = TRUE)
all_rows <- read.csv(paths[1])
result <- lapply(split(all_rows, all_rows$problem), function(rows) {
  rows <- rows[, colSums(!is.na(rows)) > 0]
  rows$row <- seq_len(nrow(rows))
  numbers <- startsWith(names(rows), "x_")
  # The numbers are made orthogonal first, as lme4 advises.
  if (any(numbers)) rows[numbers] <- qr.Q(qr(scale(rows[numbers]), tol = 1e-12)) * sqrt(nrow(rows))
  random <- sprintf("(1 | %s)", c("unit", names(rows)[startsWith(names(rows), "f_")]))
  terms <- c(names(rows)[numbers], random)
  counts <- function(response, family, ...) lme4::glmer(
    reformulate(c(terms, "(1 | row)", ...), response), rows, family, nAGQ = 0
  )
  fit <- suppressMessages(suppressWarnings(
    if (!is.null(rows$trials)) counts("cbind(value, trials - value)", binomial)
    else if (!is.null(rows$exposure)) counts("value", poisson, "offset(log(exposure))")
    else lme4::lmer(reformulate(terms, "value"), rows, weights = rows$weights)
  ))
  level <- lme4::fixef(fit)[[1]] + lme4::ranef(fit, condVar = FALSE)$unit[as.character(rows$unit), 1]
  whole <- predict(fit, re.form = reformulate(random))
  if (!is.null(rows$exposure)) whole <- whole - log(rows$exposure)
  rbind(level, whole - level)
})
writeBin(as.double(unlist(result)), paths[2])
