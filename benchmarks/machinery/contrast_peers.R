# Usage: Rscript contrast_peers.R METHOD INPUT OUTPUT
# Each experiment in INPUT is its numbers of rows and units, and then its cells, row by row.
# OUTPUT gets each one's p-values, and then its effects.
arguments <- commandArgs(trailingOnly = TRUE)

moderated <- function(x, design, trend = TRUE) limma::eBayes(limma::lmFit(x, design), trend = trend)
answer <- function(fit) c(fit$p.value[, 2], fit$coefficients[, 2])

methods <- list(
  limma = function(x, design) answer(moderated(x, design, trend = FALSE)),
  limma_trend = function(x, design) answer(moderated(x, design)),
  limma_sva = function(x, design) {
    # sva fails on a constant unit, and unless one residual degree of freedom remains.
    varying <- x[apply(x, 1, sd) > 0, ]
    count <- min(sva::num.sv(varying, design), ncol(x) - 3)
    found <- if (count > 0) sva::sva(varying, design, design[, 1, drop = FALSE], n.sv = count)$sv
    answer(moderated(x, cbind(design, found)))
  },
  limma_ashr = function(x, design) {
    fit <- moderated(x, design)
    error <- fit$stdev.unscaled[, 2] * sqrt(fit$s2.post)
    shrunk <- ashr::ash(fit$coefficients[, 2], error, df = fit$df.total[1])
    c(fit$p.value[, 2], ashr::get_pm(shrunk))
  }
)

input <- file(arguments[2], "rb")
output <- file(arguments[3], "wb")
while (length(shape <- readBin(input, "double", 2))) {
  set.seed(0)
  x <- matrix(readBin(input, "double", prod(shape)), shape[2])
  design <- cbind(1, rep(0:1, each = shape[1] / 2))
  # limma's trend refuses a unit with no cell at all.
  seen <- rowSums(!is.na(x)) > 0
  answers <- matrix(NaN, nrow(x), 2)
  answers[seen, ] <- methods[[arguments[1]]](x[seen, ], design)
  writeBin(as.double(answers), output)
}
close(output)
