// The state-space Fletcher-Schaefer model of Edwards (2020), equations 5 to 12, with the harvest
// cap, floor and penalty of docs/methods/production-models.md. As in the paper, the depletions themselves
// are sampled, and each q is replaced by its best value.
data {
  int steps;
  int indices;
  int points;
  vector[steps] removal;
  int when[points];  // the points are sorted by index
  int last[indices];
  vector[points] log_observed;
  real observation_sd;
  real shape;
  real exponent;
  real log_r_mean;
  real log_r_sd;
  real log_k_lower;
  real log_k_upper;
  real process_sd_mean;
}
parameters {
  real log_r;
  real<lower=log_k_lower, upper=log_k_upper> log_k;
  real<lower=0> process_sd;
  vector[steps] log_x;
}
model {
  real r = exp(log_r);
  real height = 0.5 * r * exponent / (exponent - 1);
  real process_variance = square(process_sd);
  vector[steps] x = exp(log_x);
  vector[steps] taken = removal * exp(-log_k);
  vector[points] residual = log_observed - log_x[when];
  vector[steps] expected;
  int first = 1;

  expected[1] = 1;
  for (t in 1:steps) {
    if (taken[t] > 0.95 * x[t])
      target += -log(taken[t] / (0.95 * x[t])) / process_variance;
    if (t < steps) {
      real production = x[t] <= shape ? r * x[t] * (1 - x[t] / (2 * shape))
                                      : height * (x[t] - pow(x[t], exponent));
      real left = x[t] + production - fmin(taken[t], x[t]);
      expected[t + 1] = left > 0 ? left : 0.01;
    }
  }
  log_x ~ normal(log(expected) - 0.5 * process_variance, process_sd);
  for (i in 1:indices) {
    target += normal_lpdf(residual[first:last[i]] | mean(residual[first:last[i]]), observation_sd);
    first = last[i] + 1;
  }
  log_r ~ normal(log_r_mean, log_r_sd);
  process_sd ~ exponential(1 / process_sd_mean);
}
generated quantities {
  real final_depletion = exp(log_x[steps]);
}
