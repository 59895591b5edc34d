# Runs one of the peers on a batch of data sets: Rscript peers.R <peer> <input> <output>
#
# Both files hold doubles. For each data set the input has q, 1 if the variances are known, and then
# q each of the counts, the sample means and the variances. The output has the seconds taken, the
# peak memory in MB, the CPU seconds, and q of each thing that the peer returns.

posterior_mean <- function(log_likelihood, estimate) {
  top <- log_likelihood[cbind(seq_len(nrow(log_likelihood)), max.col(log_likelihood, "first"))]
  likelihood <- exp(log_likelihood - top)
  weight <- mixsqp::mixsqp(likelihood, control = list(verbose = FALSE))$x
  drop(estimate(likelihood, weight) / (likelihood %*% weight))
}

peers <- list(
  limma = function(n, x, variance, known) {
    rep_len(limma::squeezeVar(variance, n - 1)$var.post, length(x))
  },

  # The nonparametric maximum likelihood prior on 100 points.
  mixsqp = function(n, x, variance, known) {
    grid <- seq(min(x), max(x), length.out = 100)
    posterior_mean(
      -outer(x, grid, "-")^2 * (n / (2 * variance)),
      function(likelihood, weight) likelihood %*% (weight * grid)
    )
  },

  # A point mass and normals, all centred at zero: the model of adaptive shrinkage (ash).
  mixsqp_at_zero = function(n, x, variance, known) {
    v <- variance / n
    spread <- c(0, 2^seq(log2(min(v) / 100), log2(4 * max(x^2, v)) + 1))
    total <- outer(v, spread, "+")
    posterior_mean(
      -(log(total) + x^2 / total) / 2,
      function(likelihood, weight) x * (likelihood * (1 - v / total)) %*% weight
    )
  },

  # ash with its defaults. Estimated variances are first moderated by limma, and ash is
  # given the moderated degrees of freedom, of which it takes one number for all units.
  ashr = function(n, x, variance, known) {
    df <- Inf
    if (!known) {
      squeezed <- limma::squeezeVar(variance, n - 1)
      variance <- squeezed$var.post
      df <- median(n - 1 + squeezed$df.prior)
    }
    result <- ashr::ash(x, sqrt(variance / n), df = if (is.finite(df)) df)$result
    c(result$PosteriorMean, result$svalue, result$lfdr)
  }
)

peak_megabytes <- function() {
  if (!file.exists("/proc/self/status")) return(NaN)
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("[^0-9]", "", line)) * 1024 / 1e6
}

arguments <- commandArgs(trailingOnly = TRUE)
peer <- peers[[arguments[1]]]
input <- file(arguments[2], "rb")
output <- file(arguments[3], "wb")

set.seed(0)
warmed_up <- FALSE

while (length(q <- readBin(input, "double"))) {
  known <- readBin(input, "double") == 1
  # Small fits first, so that neither loading packages nor R's compiler is timed.
  if (!warmed_up) for (i in 1:3) peer(rep(4, 200), rnorm(200), rchisq(200, 3), known)
  warmed_up <- TRUE
  n <- readBin(input, "double", q)
  x <- readBin(input, "double", q)
  variance <- readBin(input, "double", q)
  start <- Sys.time()
  before <- proc.time()
  estimate <- peer(n, x, variance, known)
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  processor <- sum((proc.time() - before)[1:2])
  writeBin(c(seconds, peak_megabytes(), processor, estimate), output)
}
close(input)
close(output)
