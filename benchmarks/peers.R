# Times one job with its R package, warm. Prints the median seconds, then the log-likelihood where
# the package reports one, then the estimates under countfit's parameter names.
#
#   Rscript benchmarks/peers.R JOB FILE

arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[2])
y <- table[[ncol(table)]]

jobs <- list(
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
if (!suppressMessages(requireNamespace(job[[1]], quietly = TRUE))) quit(status = 3)
set.seed(0)
values <- job[[3]](job[[2]]())
times <- numeric()
while (sum(times) < 1) {
  start <- Sys.time()
  job[[2]]()
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
values <- c(seconds = median(times), values)
cat("package", job[[1]], format(packageVersion(job[[1]])), "\n")
cat(sprintf("%s %.15g\n", names(values), values), sep = "")
