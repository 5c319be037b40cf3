# Fits each simulated stock in the current folder, and writes the CPU seconds and final depletion.
# As is usual in TMB, the states are integrated out and the parameters are optimised.

suppressMessages(library(TMB))
invisible(compile("estimator_tmb.cpp", flags = "-O2"))
dyn.load(dynlib("estimator_tmb"))
settings <- as.numeric(commandArgs(trailingOnly = TRUE))
catches <- as.matrix(read.table("catch.txt"))
indices <- as.matrix(read.table("index.txt"))

fit <- function(i) {
  data <- list(
    removal = catches[i, ] / max(catches[i, ]), log_index = log(indices[i, ]),
    shape = settings[1], exponent = settings[2], log_r_mean = settings[3], log_r_sd = settings[4]
  )
  start <- list(
    log_sd = log(0.1), log_r = settings[3], log_k = log(12), log_q = log(3),
    log_x = rep(-0.5, ncol(catches) + 1)
  )
  began <- proc.time()
  model <- MakeADFun(data, start, random = "log_x", DLL = "estimator_tmb", silent = TRUE)
  suppressWarnings(nlminb(model$par, model$fn, model$gr))
  c(seconds = sum((proc.time() - began)[1:2]), depletion = exp(unname(tail(model$env$last.par.best, 1))))
}

invisible(fit(1))
write.csv(t(sapply(seq_len(nrow(catches)), fit)), "fits.csv", row.names = FALSE)
