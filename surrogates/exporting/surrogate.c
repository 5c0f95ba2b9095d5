/* ${description}
 *
 * Exported by rbdo-workbench. It is C99, and needs only the standard maths library.
 *
 *   int ${name}_predict(const double *inputs, double *mean, double *std);
 *
 * This fills `mean` and `std` with the prediction and its standard deviation, for each of the ${outputs} outputs
 * in ${name}_output_names. If `std` is a null pointer, it is left out, which is much faster.
 * The function keeps no state, so threads may call it at once. Do not compile it with -ffast-math.
 *
 * It returns 0 inside the range of the runs, and 1 outside, where the prediction is an extrapolation.
 * These are the inputs, with that range:
 *
${input_list}
 */

#include <math.h>

const int ${name}_input_count = ${inputs};
const int ${name}_output_count = ${outputs};
const char *const ${name}_input_names[] = ${input_names};
const double ${name}_input_lows[] = ${input_lows};
const double ${name}_input_highs[] = ${input_highs};
/* Null for a number; else the labels, and then null. */
const char *const *const ${name}_input_labels[] = ${input_labels};
const char *const ${name}_output_names[] = ${output_names};

enum { COLUMNS = ${columns}, MOST_RUNS = ${most_runs}, MOST_TERMS = ${most_terms}, MOST_COARSE = ${most_coarse} };

/* An input; or with a `label` whether the input is that label; or with neither an earlier part's prediction.
 * One more column, at the place COLUMNS, holds the prediction of a coarse model. */
typedef struct {
    int input, label;
    double low, high;
} Column;

/* Maps a column to about [-1, 1]. With a `floor` that is its logarithm, and a `curvature` stretches one end. */
typedef struct {
    int column;
    double floor, centre, radius, curvature;
} Scaling;

/* An output of a process. With a `sign`, the process models log(sign * (output - origin)).
 * `share` is the process's weight in that output, and `fraction` the same among the processes so far. */
typedef struct {
    int output;
    double share, fraction, constant, deviation, centre, spread, sign, origin, ceiling, doubted;
} Member;

/* A Gaussian process with a polynomial trend. A point is its scaled inputs, and then a one. */
typedef struct {
    int runs, inputs, kernel_inputs, terms, members, profile;
    double length, nugget;
    const Scaling *scaling;
    const Member *member;
    const int *factors;                   /* the two entries of a point whose product is each term */
    const double *ratios;                 /* the variance of each term's coefficient */
    const double *theta, *amplitude;      /* of each of the kernel's inputs; only an ANOVA kernel has amplitudes */
    const double *points;                 /* of the runs */
    const double *weights, *coefficients; /* of the runs and of the terms, for each member */
    const double *lower;                  /* the Cholesky factor of the runs' covariance, row by row */
    const double *ones;                   /* the constant term, whitened by it and divided by `length` */
} Process;

/* A weighted average of processes, whose disagreement counts as error. */
typedef struct {
    int count;
    const Process *process;
} Pool;

/* `count` outputs from `first` on. A coarse prediction is a column of the fine pool, or is added with `factor`. */
typedef struct {
    int first, count, feeds;
    double factor;
    Pool fine, coarse;
} Part;

static const Column columns[] = ${column_table};

static const Part parts[] = ${part_table};

static double scaled(const Scaling *s, double x)
{
    if (s->floor > 0)
        x = x > s->floor ? log(x) : log(s->floor) + (x - s->floor) / s->floor;
    x = (x - s->centre) / s->radius;
    if (s->curvature != 0) {
        const double inside = x > 1 ? 1 : x < -1 ? -1 : x;
        x = log1p(s->curvature * inside) / s->curvature + (x - inside) / (1 + s->curvature * inside);
    }
    return x;
}

/* Gaussian, Matern 5/2 or Matern 3/2, of a squared distance. */
static double profile(int kind, double square)
{
    const double r = sqrt((kind == 1 ? 10 : 6) * square);
    return kind == 0 ? exp(-square) : (1 + r + (kind == 1 ? r * r / 3 : 0)) * exp(-r);
}

static double correlation(const Process *p, const double *a, const double *b)
{
    double total = 0, peak = 0;
    for (int k = 0; k < p->kernel_inputs; k++) {
        const double square = p->theta[k] * ((a[k] - b[k]) * (a[k] - b[k]));
        if (p->amplitude) {
            total += p->amplitude[k] * profile(p->profile, square) * (1 + total);
            peak += p->amplitude[k] * (1 + peak);
        } else {
            total += square;
        }
    }
    return p->amplitude ? total / peak : profile(p->profile, total);
}

static double term(const Process *p, int t, const double *point)
{
    return point[p->factors[2 * t]] * point[p->factors[2 * t + 1]];
}

/* The standard deviation of a process of variance one. It overwrites `cross`, the correlations with the runs. */
static double unit_deviation(const Process *p, const double *terms, double *cross)
{
    const double *row = p->lower;
    double prior = 1, explained = 0, shortfall = 1 / p->length, left;
    for (int t = 0; t < p->terms; t++)
        prior += p->ratios[t] * terms[t] * terms[t];
    for (int j = 0; j < p->runs; row += ++j) {
        for (int t = 0; t < p->terms; t++)
            cross[j] += p->ratios[t] * term(p, t, p->points + j * (p->inputs + 1)) * terms[t];
        for (int i = 0; i < j; i++)
            cross[j] -= row[i] * cross[i];
        cross[j] /= row[j];
        explained += cross[j] * cross[j];
        shortfall -= p->ones[j] * cross[j];
    }
    left = prior - explained + shortfall * shortfall;
    return sqrt((left < 0 ? 0 : left) + p->nugget * prior);
}

/* The derivative of the first member's trend by the coarse prediction, which no kernel sees. */
static double by_coarse(const Process *p, const double *row, const double *point)
{
    const int last = p->inputs - 1;
    double slope = 0;
    if (last < 0 || p->scaling[last].column != COLUMNS)
        return 0;
    for (int t = 0; t < p->terms; t++) {
        const int a = p->factors[2 * t], b = p->factors[2 * t + 1];
        slope += p->coefficients[t] * ((a == last) * point[b] + (b == last) * point[a]);
    }
    slope /= p->scaling[last].radius;
    return p->scaling[last].floor > 0 ? slope / fmax(row[COLUMNS], p->scaling[last].floor) : slope;
}

/* The output in its own units, and in `slope` its derivative by the process. */
static double restored(const Member *m, double value, double *slope)
{
    double capped, growth;
    value = m->centre + m->spread * value;
    *slope = m->spread;
    if (m->sign == 0)
        return value;
    capped = value > m->ceiling ? m->ceiling : value;
    growth = m->sign * exp(capped);
    *slope *= growth;
    return m->origin + growth * (1 + (value - capped));
}

/* A standard deviation for what the straight line above the ceiling lacks of the exponential. */
static double doubt(const Member *m, double value)
{
    const double beyond = m->sign == 0 ? 0 : m->centre + m->spread * value - m->ceiling;
    return beyond > 0 ? exp(m->ceiling) * m->doubted * beyond * fmin(beyond, 1) : 0;
}

/* Take a process into the running means and deviations. Returns its share of the slope by the coarse prediction. */
static double add_process(const Process *p, const double *row, double *mean, double *std)
{
    double point[COLUMNS + 2], terms[MOST_TERMS], cross[MOST_RUNS], work[MOST_RUNS], unit = 0, slope = 0;
    for (int k = 0; k < p->inputs; k++)
        point[k] = scaled(p->scaling + k, row[p->scaling[k].column]);
    point[p->inputs] = 1;
    for (int t = 0; t < p->terms; t++)
        terms[t] = term(p, t, point);
    for (int j = 0; j < p->runs; j++)
        work[j] = cross[j] = correlation(p, point, p->points + j * (p->inputs + 1));
    if (std)
        unit = unit_deviation(p, terms, work);
    for (int i = 0; i < p->members; i++) {
        const Member *m = p->member + i;
        double value = 0, gap;
        for (int j = 0; j < p->runs; j++)
            value += p->weights[i * p->runs + j] * cross[j];
        value += m->constant;
        for (int t = 0; t < p->terms; t++)
            value += p->coefficients[i * p->terms + t] * terms[t];
        gap = restored(m, value, &slope) - mean[m->output];
        mean[m->output] += m->fraction * gap;
        if (std) {
            const double own = hypot(hypot(slope * m->deviation * unit, doubt(m, value)), sqrt(1 - m->fraction) * gap);
            std[m->output] = hypot(std[m->output], sqrt(m->share) * own);
        }
    }
    return p->member->share * slope * by_coarse(p, row, point);
}

static double average(const Pool *pool, int count, const double *row, double *mean, double *std)
{
    double slope = 0;
    for (int i = 0; i < count; i++) {
        mean[i] = 0;
        if (std)
            std[i] = 0;
    }
    for (int i = 0; i < pool->count; i++)
        slope += add_process(pool->process + i, row, mean, std);
    return slope;
}

static void predict_part(const Part *part, double *row, double *mean, double *std)
{
    double coarse[MOST_COARSE] = {0}, error[MOST_COARSE] = {0}, slope;
    const int corrected = part->coarse.count ? part->count : 0;
    average(&part->coarse, corrected, row, coarse, std ? error : 0);
    row[COLUMNS] = coarse[0];
    slope = part->factor + average(&part->fine, part->count, row, mean, std);
    for (int i = 0; i < corrected; i++) {
        mean[i] += part->factor * coarse[i];
        if (std)
            std[i] = hypot(std[i], slope * error[i]);
    }
    if (part->feeds >= 0)
        row[part->feeds] = mean[0];
}

int ${name}_predict(const double *inputs, double *mean, double *std)
{
    double row[COLUMNS + 1];
    int outside = 0;
    for (int k = 0; k < COLUMNS; k++) {
        const Column *c = columns + k;
        const double x = c->input < 0 ? 0 : inputs[c->input];
        if (c->label < 0)
            row[k] = x;
        else /* a number that stands for no label gives no prediction */
            row[k] = x == floor(x) && x >= 0 && x <= ${name}_input_highs[c->input] ? (double)(x == c->label) : NAN;
    }
    for (const Part *part = parts; part < parts + sizeof parts / sizeof *parts; part++)
        predict_part(part, row, mean + part->first, std ? std + part->first : 0);
    for (int k = 0; k < COLUMNS; k++)
        outside |= !(columns[k].low <= row[k] && row[k] <= columns[k].high);
    return outside;
}
