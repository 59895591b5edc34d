# Usage: Rscript contrast_peers.R METHOD INPUT OUTPUT
# Each experiment in INPUT is its numbers of rows and units, 1 if it holds counts, each row's
# condition and group, and then its cells, row by row. OUTPUT gets each unit's p-value, effect, and
# the CPU seconds of all.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(limma))
if (arguments[1] != "limma_correlation") suppressMessages(library(edgeR))

answer <- function(fit, trend = FALSE) {
  fit <- eBayes(fit, trend = trend)
  c(fit$p.value[, 2], fit$coefficients[, 2])
}

methods <- list(
  limma_trend = function(x, design, groups) answer(lmFit(x, design), TRUE),
  limma_correlation = function(x, design, groups) {
    # It fits a mixed model to each unit, and 200 units fix their consensus well enough.
    common <- duplicateCorrelation(head(x, 200), design, block = groups)$consensus.correlation
    answer(lmFit(x, design, block = groups, correlation = common), TRUE)
  },
  voom = function(x, design, groups) answer(lmFit(voom(calcNormFactors(DGEList(x)), design), design)),
  edger = function(x, design, groups) {
    dispersed <- estimateDisp(calcNormFactors(DGEList(x)), design, tagwise = FALSE)
    table <- glmQLFTest(glmQLFit(dispersed, design))$table
    c(table$PValue, table$logFC)
  }
)

input <- file(arguments[2], "rb")
output <- file(arguments[3], "wb")
while (length(shape <- readBin(input, "double", 3))) {
  counts <- shape[3] == 1
  method <- arguments[1]
  if (method == "limma") method <- if (counts) "voom" else "limma_trend"
  design <- cbind(1, readBin(input, "double", shape[1]))
  groups <- readBin(input, "double", shape[1])
  x <- matrix(readBin(input, "double", prod(shape[1:2])), shape[2])
  answers <- matrix(NaN, nrow(x), 3)
  time <- system.time({
    # limma's trend refuses a unit with no cell at all.
    kept <- if (counts) filterByExpr(x, design) else rowSums(!is.na(x)) > 0
    answers[kept, 1:2] <- methods[[method]](x[kept, ], design, groups)
  }, gcFirst = FALSE)
  answers[, 3] <- time[["user.self"]] + time[["sys.self"]]
  writeBin(as.double(answers), output)
}
close(output)
