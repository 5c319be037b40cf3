/* The grid engine's kernel in plain C, by the same method, as a baseline for its speed. It covers
   one stock with a Beverton-Holt curve, continuous F, and spawning as a season starts. */

#include <math.h>
#include <string.h>

typedef struct {
    long replicates, years, steps, seasons, fleets, padded_fleets, groups, ages, cells, indices,
        areas, moves, spawning_season, f_measure, curve;
    const long *fleet_area;
    const double *mortality, *selectivity, *yields, *overlap, *ceiling, *natural_survival,
        *fecundity, *settlement, *movement, *counted, *index_weight, *index_timing, *r0, *ssb0,
        *steepness, *series, *shares, *catches, *deviations;
    double *numbers, *ssb, *recruits, *f, *taken, *abundance;
} Problem;

enum { FLAT_TOPPED = 2 };
enum { BIOMASS_RATE = 0, SUM_OF_F = 2, Z_MINUS_M = 3, TERMS = 11 };

static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline double dot(const double *restrict a, const double *restrict b, long n) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* (1 - exp(-z t)) / (z t) */
static inline void mean_survival(const Problem *p, const double *restrict z, double t, long n,
                                 double *restrict mean) {
    long large = 0;
    for (long i = 0; i < n; i++) {
        double x = z[i] * t, sum = p->series[0];
        for (int k = 1; k < TERMS; k++) sum = sum * x + p->series[k];
        mean[i] = sum;
        large += x > 1;
    }
    for (long i = 0; large && i < n; i++)
        if (z[i] * t > 1) mean[i] = -expm1(-z[i] * t) / (z[i] * t);
}

static void survive(const Problem *p, const double *numbers, const double *z, double t,
                    double *restrict alive) {
    mean_survival(p, z, t, p->cells, alive);
    for (long i = 0; i < p->cells; i++) alive[i] = numbers[i] * (1 - z[i] * t * alive[i]);
}

/* Solves one area, and returns the sum of its fleets' F or catch, as the measure of F needs. */
static double fish(const Problem *p, long season, long area, double tac, const double *shares,
                   const double *restrict numbers, double *restrict z, double *taken) {
    const long n = p->cells / p->areas, first = area * n, row = season * p->fleets;
    const double ceiling = p->ceiling[season];
    long active[p->fleets], count = 0;
    double rates[p->fleets], needed[p->fleets], caught[p->fleets], lift[p->padded_fleets], mean[n];
    for (long f = 0; f < p->fleets; f++)
        if (p->fleet_area[f] == area && tac * shares[f] > 0) rates[count] = 0, active[count++] = f;
    for (int iteration = 0; iteration < 1000; iteration++) {
        memcpy(z + first, p->mortality + season * p->cells + first, n * sizeof(double));
        for (long k = 0; k < count; k++) {
            const double *selected = p->selectivity + (row + active[k]) * p->cells + first;
            for (long i = 0; i < n; i++) z[first + i] += rates[k] * selected[i];
        }
        mean_survival(p, z + first, 1, n, mean);
        for (long i = 0; i < n; i++) mean[i] *= numbers[first + i];
        int unsettled = 0;
        for (long k = 0; k < count; k++) {
            double vulnerable = dot(p->yields + (row + active[k]) * p->cells + first, mean, n);
            caught[k] = rates[k] * vulnerable;
            needed[k] = tac * shares[active[k]] / vulnerable;
            double rate = smaller(needed[k], ceiling);
            unsettled |= fabs(rate - rates[k]) > 1e-10 * rate;
        }
        if (!unsettled) break;
        for (long f = 0; f < p->padded_fleets; f++) lift[f] = 1;
        for (long k = 0; iteration < 20 && k < count; k++) {
            const double *overlap = p->overlap + (row + active[k]) * p->padded_fleets;
            double change = smaller(needed[k], ceiling) - rates[k];
            for (long f = 0; f < p->padded_fleets; f++) lift[f] += change * overlap[f];
        }
        for (long k = 0; k < count; k++)
            rates[k] = smaller(needed[k] * (lift[active[k]] > 0.5 ? lift[active[k]] : 0.5), ceiling);
    }
    double sum = 0;
    for (long k = 0; k < count; k++) {
        taken[active[k]] += caught[k];
        sum += p->f_measure == SUM_OF_F ? rates[k] : caught[k];
    }
    return sum;
}

static void move(const Problem *p, long season, const double *restrict from, double *restrict to) {
    const long width = p->cells / p->groups;
    const double *share = p->movement + season * p->groups * p->cells;
    memset(to, 0, p->cells * sizeof(double));
    for (long source = 0; source < p->groups; source++)
        for (long group = 0; group < p->groups; group++, share += width)
            for (long age = 0; age < width; age++)
                to[group * width + age] += share[age] * from[source * width + age];
}

static double z_minus_m(const Problem *p, const double *start, const double *end) {
    double natural = 0;
#pragma omp simd reduction(+ : natural)
    for (long i = 0; i < p->cells; i++) natural += p->counted[i] * start[i] * p->natural_survival[i];
    return log(natural / dot(p->counted, end, p->cells));
}

static void year(const Problem *p, long at, const double *shares, double *numbers) {
    const long n = p->cells, width = n / p->groups;
    double z[n], start[n], alive[n], recruits = 0, removed = 0, h = *p->steepness;
    for (long season = 0; season < p->seasons; season++) {
        if (season == p->spawning_season) {
            double d = (p->ssb[at] = dot(p->fecundity, numbers, n)) / *p->ssb0;
            if (p->curve == FLAT_TOPPED) d = smaller(d, 1);
            recruits = exp(p->deviations[at]) * *p->r0 * 4 * h * d / (1 - h + (5 * h - 1) * d);
        }
        for (long group = 0; group < p->groups; group++)
            numbers[group * width] += recruits * p->settlement[season * p->groups + group];
        if (season == 0) memcpy(start, numbers, sizeof start);
        for (long area = 0; area < p->areas; area++)
            removed += fish(p, season, area, p->catches[at], shares + season * p->fleets, numbers,
                            z, p->taken + at * p->fleets);
        double last = -1, *seen = p->abundance + at * p->seasons * p->indices;
        for (long i = season * p->indices; i < (season + 1) * p->indices; i++) {
            double when = p->index_timing[i];
            if (when >= 0 && when != last) survive(p, numbers, z, last = when, alive);
            seen[i] = when >= 0 ? dot(p->index_weight + i * n, alive, n) : NAN;
        }
        survive(p, numbers, z, 1, alive);
        if (season == p->seasons - 1) {
            if (p->f_measure == Z_MINUS_M) removed = z_minus_m(p, start, alive);
            for (double *ages = alive; ages < alive + n; ages += width) {
                ages[p->ages - 2] += ages[p->ages - 1];
                memmove(ages + 1, ages, (p->ages - 1) * sizeof(double));
                ages[0] = 0;
            }
        }
        if (p->moves) move(p, season, alive, numbers);
        else memcpy(numbers, alive, sizeof alive);
    }
    p->recruits[at] = recruits;
    p->f[at] = p->f_measure == BIOMASS_RATE ? removed / dot(p->counted, start, n) : removed;
}

void project(const Problem *p) {
    for (long i = 0; i < p->replicates; i++)
        for (long y = 0; y < p->years; y++)
            year(p, i * p->years + y, p->shares + y % p->steps * p->seasons * p->fleets,
                 p->numbers + i * p->cells);
}
