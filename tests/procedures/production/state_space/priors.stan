// The state-space model with Schaefer's curve, in tonnes. The data switch each optional term.
// It is written from the manual's equations, and samples the depletions themselves.
data {
  int years;
  int indices;
  int points;
  vector[years] removal;
  array[points] int when;
  array[points] int which;
  vector[points] observed;
  vector[points] stated_sd;
  vector[indices] timing;
  vector[indices] fixed_extra_sd;
  real extra_sd_mean;  // 0: not estimated
  vector[2] r_prior;  // each lognormal is a median and a log SD; an SD of 0 is no prior
  vector[2] k_prior;
  vector[2] msy_prior;
  vector[2] status_prior;
  int status_year;
  vector[2] k_bounds;
  vector[2] variance_prior;  // shape and scale; 0: the SD is exponential, with mean 0.1
}
parameters {
  real<lower=0> r;
  real<lower=log(k_bounds[1]), upper=log(k_bounds[2])> log_k;
  real<lower=0> process_variance;
  vector[years + 1] log_x;
  vector[indices] log_q;
  vector<lower=0>[extra_sd_mean > 0 ? indices : 0] extra_sd;
}
transformed parameters {
  real k = exp(log_k);
  real msy = r * k / 4;
  real process_sd = sqrt(process_variance);
}
model {
  vector[years + 1] x = exp(log_x);
  vector[years + 1] expected;
  vector[indices] extra = extra_sd_mean > 0 ? extra_sd : fixed_extra_sd;
  vector[points] variance = square(stated_sd) + square(extra[which]);
  vector[points] followed;

  expected[1] = 1;
  for (t in 1:years) {
    real left = x[t] + r * x[t] * (1 - x[t]) - fmin(removal[t] / k, x[t]);
    expected[t + 1] = left > 0 ? left : 0.01;
    target += -log(fmax(removal[t] / (0.95 * k * x[t]), 1)) / process_variance;
  }
  log_x ~ normal(log(expected) - process_variance / 2, process_sd);
  for (n in 1:points)
    followed[n] = log_x[when[n]] + timing[which[n]] * (log_x[when[n] + 1] - log_x[when[n]]);
  observed ~ lognormal(log_q[which] + followed - variance / 2, sqrt(variance));

  r ~ lognormal(log(r_prior[1]), r_prior[2]);
  if (k_prior[2] > 0) log_k ~ normal(log(k_prior[1]), k_prior[2]);
  if (msy_prior[2] > 0) target += normal_lpdf(log(msy) | log(msy_prior[1]), msy_prior[2]);
  if (status_prior[2] > 0) log_x[status_year] ~ normal(log(status_prior[1]), status_prior[2]);
  if (extra_sd_mean > 0) extra_sd ~ exponential(1 / extra_sd_mean);
  if (variance_prior[1] > 0)
    process_variance ~ inv_gamma(variance_prior[1], variance_prior[2]);
  else
    target += exponential_lpdf(process_sd | 10) - log(process_sd);
}
generated quantities {
  real final_depletion = exp(log_x[years]);
}
