# One chain of the Stan model: Rscript production_posterior.R MODEL COMPILED INPUTS DRAWS
# The file DRAWS also receives the CPU seconds of the chain, warm-up included.
paths <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(rstan))
if (!file.exists(paths[2])) {
  # Debian's BH package has no headers of its own, and relies on the system's Boost.
  if (!dir.exists(rstan_options("boost_lib"))) rstan_options(boost_lib = "/usr/include")
  partial <- paste0(paths[2], Sys.getpid())
  saveRDS(stan_model(paths[1]), partial)
  invisible(file.rename(partial, paths[2]))
}
model <- readRDS(paths[2])
inputs <- read_rdump(paths[3])
start <- list(log_r = inputs$log_r_mean, log_k = inputs$start_log_k, process_sd = 0.1,
              log_x = inputs$start_log_x)
kept <- c("log_r", "log_k", "final_depletion")
cost <- system.time(
  fit <- sampling(model, inputs, chains = 1, iter = inputs$iterations, warmup = inputs$warmup,
                  init = list(start), pars = kept, seed = 1, refresh = 0)
)
draws <- as.data.frame(as.array(fit)[, 1, kept])
draws$seconds <- cost[["user.self"]] + cost[["sys.self"]]
write.csv(draws, paths[4], row.names = FALSE)
