// The state-space Fletcher-Schaefer model of Edwards (2020) with one index, in TMB.

#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
    DATA_VECTOR(removal);
    DATA_VECTOR(log_index);
    DATA_SCALAR(shape);
    DATA_SCALAR(exponent);
    DATA_SCALAR(log_r_mean);
    DATA_SCALAR(log_r_sd);
    PARAMETER(log_sd);
    PARAMETER(log_r);
    PARAMETER(log_k);
    PARAMETER(log_q);
    PARAMETER_VECTOR(log_x);

    Type sd = exp(log_sd), r = exp(log_r), observation_sd = 0.2;
    Type density = log_sd - sd / Type(0.1) + dnorm(log_r, log_r_mean, log_r_sd, true);
    density += dnorm(log_x(0), -sd * sd / 2, sd, true);
    for (int t = 0; t < removal.size(); t++) {
        Type x = exp(log_x(t));
        Type low = x * (1 - x / (2 * shape));
        Type high = exponent / 2 * (x - exp(exponent * log_x(t))) / (exponent - 1);
        Type expected = x + r * CppAD::CondExpLe(x, shape, low, high) - removal(t) / exp(log_k);
        density += dnorm(log_x(t + 1), log(expected) - sd * sd / 2, sd, true);
        Type median = log_q + log_x(t) - observation_sd * observation_sd / 2;
        density += dnorm(log_index(t), median, observation_sd, true);
    }
    return -density;
}
