/* The projection kernel in plain C, with the same outputs, as a baseline for its speed. */

#include <math.h>
#include <string.h>

typedef struct {
    long replicates, years, seasons, fleets, groups, ages, cells, indices, spawning_season,
        plus_group;
    double cap;
    const long *draw;
    const double *survival, *selectivity, *selected_weight, *fecundity, *settlement, *r0, *ssb0,
        *steepness, *msy_rates, *index_weight, *catches, *shares, *deviations;
    double *numbers, *last_ssb, *ssb, *f_fmsy, *recruits, *taken, *abundance;
} Problem;

static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline double dot(const double *restrict a, const double *restrict b, long n) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Takes one season's catch from the numbers, and returns the sum of the harvest rates. */
static double harvest(const Problem *p, long at, double tac, const double *shares,
                      double *restrict numbers, double *taken) {
    const long n = p->cells;
    const double *weight = p->selected_weight + at * p->fleets * n;
    double combined[n], rates[p->fleets], sum = 0;
    int capped = 0;
    memset(combined, 0, sizeof combined);
    for (long f = 0; f < p->fleets; f++) {
        const double *selectivity = p->selectivity + (at * p->fleets + f) * n;
        double biomass = dot(numbers, weight + f * n, n);
        sum += rates[f] = smaller(tac * shares[f] / biomass, p->cap);
        for (long c = 0; c < n; c++) combined[c] += rates[f] * selectivity[c];
    }
    for (long c = 0; c < n; c++) capped |= combined[c] > p->cap;
    double allowed[n];
    for (long c = 0; c < (capped ? n : 0); c++)
        allowed[c] = numbers[c] * smaller(1, p->cap / combined[c]);
    for (long f = 0; f < p->fleets; f++) {
        int in_full = !capped && rates[f] < p->cap;
        const double *fish = capped ? allowed : numbers;
        taken[f] += in_full ? tac * shares[f] : rates[f] * dot(fish, weight + f * n, n);
    }
    for (long c = 0; c < n; c++)
        numbers[c] *= p->survival[at * n + c] * (1 - smaller(combined[c], p->cap));
    return sum;
}

static void advance_year(const Problem *p, long i, long y) {
    const long d = p->draw[i], n = p->cells, at = i * p->years + y;
    const double h = p->steepness[d], luck = exp(p->deviations[at]);
    double *numbers = p->numbers + i * n, *abundance = p->abundance + at * p->indices;
    p->recruits[at] = p->f_fmsy[at] = 0;
    memset(p->taken + at * p->fleets, 0, p->fleets * sizeof(double));
    for (long k = 0; k < p->indices; k++) abundance[k] = 1;
    for (long s = 0; s < p->seasons; s++) {
        if (s == p->spawning_season) p->last_ssb[i] = dot(numbers, p->fecundity, n);
        for (long g = 0; g < p->groups; g++) {
            double share = p->settlement[s * p->groups + g], ssb = p->last_ssb[i];
            if (share == 0) continue;
            double curve = 4 * h * p->r0[d] * ssb / ((1 - h) * p->ssb0[d] + (5 * h - 1) * ssb);
            numbers[g * p->ages] += share * curve * luck;
            p->recruits[at] += share * curve * luck;
        }
        for (long k = 0; k < p->indices; k++)
            abundance[k] *=
                dot(numbers, p->index_weight + ((d * p->indices + k) * p->seasons + s) * n, n);
        double rate = harvest(p, d * p->seasons + s, p->catches[at], p->shares + s * p->fleets,
                              numbers, p->taken + at * p->fleets);
        p->f_fmsy[at] += rate / p->msy_rates[d * p->seasons + s] / p->seasons;
    }
    for (long k = 0; k < p->indices; k++) abundance[k] = pow(abundance[k], 1.0 / p->seasons);
    for (double *group = numbers; group < numbers + p->groups * p->ages; group += p->ages) {
        double staying = p->plus_group ? group[p->ages - 1] : 0;
        memmove(group + 1, group, (p->ages - 1) * sizeof(double));
        group[p->ages - 1] += staying;
        group[0] = 0;
    }
    p->ssb[at] = p->last_ssb[i];
}

void project(const Problem *p) {
    for (long i = 0; i < p->replicates; i++)
        for (long y = 0; y < p->years; y++) advance_year(p, i, y);
}
