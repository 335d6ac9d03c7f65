# Times one job with its R package, warm. Prints the median seconds, then the log-likelihood where
# the package reports one, then the estimates under countfit's parameter names.
#
#   Rscript benchmarks/peers.R JOB FILE
#
# GINAR is a folder of scripts that need statmod. The environment variable GINAR names it.

arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[2])
y <- table[[ncol(table)]]

glarma_job <- function(lags, type, method) {
  X <- cbind(intercept = 1, as.matrix(table[-1]))
  list("glarma", function() {
    glarma::glarma(table[[1]], X, thetaLags = lags, type = type, method = method, maxit = 100, grad = 1e-6)
  }, function(f) setNames(f$delta, c(colnames(X), paste0("beta", lags), if (type == "NegBin") "size")))
}

# One start, and that a good one: the means at the counts' quantiles.
hidden_markov_job <- function(n) {
  list("HiddenMarkov", function() {
    means <- list(lambda = as.numeric(quantile(y, (seq_len(n) - 0.5) / n)))
    moves <- matrix(0.1 / (n - 1), n, n)
    diag(moves) <- 0.9
    model <- HiddenMarkov::dthmm(y, moves, rep(1 / n, n), "pois", means, discrete = TRUE, nonstat = FALSE)
    HiddenMarkov::BaumWelch(model, HiddenMarkov::bwcontrol(prt = FALSE, posdiff = FALSE))
  }, function(f) {
    off <- row(f$Pi) != col(f$Pi)
    c(setNames(f$pm$lambda, paste0("lam", seq_len(n))),
      setNames(f$Pi[off], paste0("p", row(f$Pi)[off], col(f$Pi)[off])))
  })
}

jobs <- list(
  glarma_polio = glarma_job(c(1, 2, 5), "Poi", "FS"),
  glarma_asthma = glarma_job(7, "NegBin", "NR"),
  two_states = hidden_markov_job(2),
  three_states = hidden_markov_job(3),
  ginar = list("GINAR", function() GINAR.CML(y, 1, "Geom-INAR"),
    function(f) c(alpha1 = f$alpha.hat, lam = f$mu.eps.hat)),
  inar1 = list("coconots", function() coconots::cocoReg(type = "Poisson", order = 1, data = y),
    function(f) c(loglik = f$likelihood, alpha1 = f$par[["alpha"]], lam = f$par[["lambda"]])),
  negbin = list("spINAR", function() spINAR::spinar_est_param(y, 1, "ml", "nb"),
    function(f) c(alpha1 = f[[1]], lam = f[[2]] * (1 - f[[3]]) / f[[3]], nu = 1 / f[[3]])),
  inar2 = list("spINAR", function() spINAR::spinar_est_param(y, 2, "ml", "poi"),
    function(f) c(alpha1 = f[[1]], alpha2 = f[[2]], lam = f[[3]])),
  semiparametric = list("spINAR", function() spINAR::spinar_est(y, 1),
    function(f) setNames(f, c("alpha1", paste0("p", seq_along(f[-1]) - 1)))),
  ingarch = list("tscount", function() tscount::tsglm(y, list(past_obs = 1, past_mean = 1)),
    function(f) c(loglik = f$logLik, setNames(f$coefficients, c("omega", "alpha1", "beta1")))),
  bootstrap = list("spINAR", function() {
    spINAR::spinar_boot(y, 1, B = 100, setting = "p", type = "ml", distr = "poi", progress = FALSE)
  }, function(f) NULL),
  draws = list("coconots", function() {
    coconots::cocoSim(type = "Poisson", order = 1, par = c(2, 0.5), length = 1e5)
  }, function(f) NULL)
)

job <- jobs[[arguments[1]]]
if (job[[1]] == "GINAR") {
  if (!dir.exists(Sys.getenv("GINAR"))) quit(status = 3)
  for (name in c("quadrature_Gauss_weights.R", "GINAR.R", "GINAR_CML.R")) {
    source(file.path(Sys.getenv("GINAR"), name))
  }
  version <- ""
} else {
  if (!suppressMessages(requireNamespace(job[[1]], quietly = TRUE))) quit(status = 3)
  version <- format(packageVersion(job[[1]]))
}
set.seed(0)
values <- job[[3]](job[[2]]())
times <- numeric()
while (sum(times) < 1) {
  start <- Sys.time()
  job[[2]]()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
values <- c(seconds = median(times), values)
cat("package", job[[1]], version, "\n")
cat(sprintf("%s %.15g\n", names(values), values), sep = "")
