/* The system of systems/transport.py on a chain of cells, for many complex nodes at once, and its tangents.
 *
 * A cell's facet 0 looks back along the chain and its facet 1 ahead. With W the inverse of A, c = W b,
 * B = W - diag(a), d = c - a and the pivot p = c0 + c1 + D, a cell with the source r and the imposed flows f has
 *
 *     u = (r - f0 - f1 + d.w) / p        s = f + c u - B w.
 *
 * The sweep carries the outflow ahead as s1 = g - y w1. Its recurrence for y subtracts nothing, so it keeps its
 * digits where D is tiny. At each end of the chain, kappa s - mu w = the end's load.
 */
#include <stdlib.h>

#include "../../systems/vectors.h"

typedef struct { V re[2], im[2]; } Complex; /* two vectors of nodes, so that one works while the other waits */
#define BOTH(real, imaginary) \
    Complex result;           \
    _Pragma("GCC unroll 2") for (int h = 0; h < 2; h++) result.re[h] = (real), result.im[h] = (imaginary); \
    return result

INLINE Complex add(Complex a, Complex b) { BOTH(a.re[h] + b.re[h], a.im[h] + b.im[h]); }
INLINE Complex sub(Complex a, Complex b) { BOTH(a.re[h] - b.re[h], a.im[h] - b.im[h]); }
INLINE Complex scaled(double x, Complex a) { BOTH(x * a.re[h], x * a.im[h]); }
INLINE Complex affine(double x, double y, Complex a) { BOTH(x + y * a.re[h], y * a.im[h]); }
INLINE Complex constant(double x) { BOTH(x + (V){0}, (V){0}); }

INLINE Complex mul(Complex a, Complex b) {
    BOTH(a.re[h] * b.re[h] - a.im[h] * b.im[h], a.re[h] * b.im[h] + a.im[h] * b.re[h]);
}

INLINE Complex inverse(Complex a) {
    V scale[2] = {1 / (a.re[0] * a.re[0] + a.im[0] * a.im[0]), 1 / (a.re[1] * a.re[1] + a.im[1] * a.im[1])};
    BOTH(a.re[h] * scale[h], -a.im[h] * scale[h]);
}

/* The nodes in a block. */
int lanes(void) { return 2 * WIDTH; }

/* What the caller gives. Each array marked "by k" holds the values, and then their slope in each direction. */
typedef struct { double resistivity, sink, carried[2]; } Coefficients;
typedef struct { double kappa, mu; } End;
typedef struct { double source, stored; } CellLoad; /* the load is source + z stored */
typedef struct { int64_t reading, entry; double weight; } Tap; /* the entry counts through u, s0, s1, w0, w1 */

typedef struct {
    int64_t cells, classes, blocks, directions, patterns, readings, samples, loads_differ;
    const double *inverse_mass;       /* (cells, 3): 00, 01, 11 */
    const double *volumes;            /* (cells) */
    const int64_t *class_of;          /* (cells) */
    const int64_t *first_tap;         /* (cells + 1) */
    const Tap *taps;
    const Coefficients *coefficients; /* (samples, by k, cells) */
    const End *ends;                  /* (samples, by k, 2) */
    const Complex *symbols;           /* (samples, by k, blocks, classes) */
    const CellLoad *loads;            /* (samples or 1, by k, patterns, cells + 1), the last being the two ends' */
    Complex *results;                 /* (samples, by k, blocks, patterns, readings), zero at first */
} Chain;

typedef struct { double b00, b01, b11, c0, c1, d0, d1, kappa; } Cell;
typedef struct { Complex inverse, y; } Pivot;   /* 1 / (p mu + kappa N00), with N = p B - c d' */
typedef struct { Complex own, t, g; } Sweep;    /* the cell's own load over p; what drives w0; g */
typedef struct { Complex u, diffusive[2], w[2], s[2]; } State;

/* One sample in one direction, at one block of nodes, under one pattern. */
typedef struct { const Coefficients *coefficients; const End *ends; const Complex *symbols; const CellLoad *loads; } View;
typedef struct { Cell *cells; Pivot *pivots; Sweep *sweeps; State *states; } Work;

INLINE Complex diagonal(const Chain *chain, const View *view, int64_t i) {
    return affine(view->coefficients[i].sink, chain->volumes[i], view->symbols[chain->class_of[i]]);
}

static void prepare(const Chain *chain, const View *view, Cell *cells) {
    for (int64_t i = 0; i < chain->cells; i++) {
        const double *a = view->coefficients[i].carried, *mass = chain->inverse_mass + 3 * i;
        double k = 1 / view->coefficients[i].resistivity;
        double c0 = k * (mass[0] + mass[1]), c1 = k * (mass[1] + mass[2]);
        double kappa = i ? 1 : view->ends[0].kappa;
        cells[i] = (Cell){k * mass[0] - a[0], k * mass[1], k * mass[2] - a[1], c0, c1, c0 - a[0], c1 - a[1], kappa};
    }
}

static void factorise(const Chain *chain, const View *view, Work work) {
    Complex y = constant(view->ends[0].mu);
    for (int64_t i = 0; i < chain->cells; i++) {
        Cell c = work.cells[i];
        Complex D = diagonal(chain, view, i);
        double net = c.c0 + c.c1, determinant = c.b00 * c.b11 - c.b01 * c.b01;
        Complex n00 = affine(c.kappa * (net * c.b00 - c.c0 * c.d0), c.kappa * c.b00, D);
        Complex n11 = affine(net * c.b11 - c.c1 * c.d1, c.b11, D);
        Complex reciprocal = inverse(add(mul(affine(net, 1, D), y), n00));
        y = mul(add(mul(y, n11), scaled(c.kappa * determinant, D)), reciprocal);
        work.pivots[i] = (Pivot){reciprocal, y};
    }
}

/* A cell's source and imposed flows. With a `slope`, those that drive the tangent. */
INLINE Complex cell_load(const Chain *chain, const View *view, const View *slope, Work work, int64_t i, Complex f[2]) {
    Complex z = view->symbols[chain->class_of[i]];
    if (!slope) {
        f[0] = f[1] = constant(0);
        return affine(view->loads[i].source, view->loads[i].stored, z);
    }
    const State *state = work.states + i;
    double relative = slope->coefficients[i].resistivity / view->coefficients[i].resistivity;
    for (int j = 0; j < 2; j++)
        f[j] = sub(scaled(slope->coefficients[i].carried[j], state->w[j]), scaled(relative, state->diffusive[j]));
    Complex source = affine(slope->loads[i].source, slope->loads[i].stored, z);
    source = add(source, scaled(view->loads[i].stored, slope->symbols[chain->class_of[i]]));
    return sub(source, mul(diagonal(chain, slope, i), state->u));
}

INLINE Complex end_load(const Chain *chain, const View *view, const View *slope, Work work, int end) {
    const CellLoad *given = (slope ? slope : view)->loads + chain->cells;
    Complex load = constant(end ? given->stored : given->source);
    if (!slope) return load;
    const State *state = work.states + (end ? chain->cells - 1 : 0);
    return add(load, sub(scaled(slope->ends[end].mu, state->w[end]), scaled(slope->ends[end].kappa, state->s[end])));
}

/* Sweeps ahead from the first cell that is loaded, and returns the last g. */
INLINE Complex sweep(const Chain *chain, const View *view, const View *slope, Work work, int64_t first) {
    Complex g = scaled(-1, end_load(chain, view, slope, work, 0)), f[2];
    for (int64_t i = first; i < chain->cells; i++) {
        Cell c = work.cells[i];
        Complex p = affine(c.c0 + c.c1, 1, diagonal(chain, view, i));
        Complex source = cell_load(chain, view, slope, work, i, f);
        Complex own = mul(sub(source, add(f[0], f[1])), inverse(p));
        Complex t = mul(add(g, scaled(c.kappa, add(f[0], scaled(c.c0, own)))), work.pivots[i].inverse);
        g = sub(add(f[1], scaled(c.c1, own)), mul(affine(-c.c1 * c.d0, c.b01, p), t));
        work.sweeps[i] = (Sweep){own, t, g};
    }
    return g;
}

INLINE void solve(const Chain *chain, const View *view, const View *slope, Work work, Complex *readings) {
    int64_t count = chain->cells, first = 0, last_read = 0;
    int keeps = !slope && chain->directions;
    if (!slope && !view->loads[count].source)
        while (first < count && !view->loads[first].source && !view->loads[first].stored) first++;
    while (!keeps && last_read < count && chain->first_tap[last_read + 1] == 0) last_read++;

    End end = view->ends[1];
    Complex g = sweep(chain, view, slope, work, first), f[2];
    Complex w1 = sub(scaled(end.kappa, g), end_load(chain, view, slope, work, 1));
    w1 = mul(w1, inverse(affine(end.mu, end.kappa, work.pivots[count - 1].y)));
    for (int64_t i = count - 1; i >= last_read; i--) {
        Cell c = work.cells[i];
        Complex D = diagonal(chain, view, i), p = affine(c.c0 + c.c1, 1, D);
        Complex n01 = affine(-c.kappa * c.c0 * c.d1, c.kappa * c.b01, p);
        Complex w0 = scaled(-1, mul(mul(n01, work.pivots[i].inverse), w1));
        if (i >= first) w0 = add(w0, mul(p, work.sweeps[i].t));
        if (keeps || chain->first_tap[i] < chain->first_tap[i + 1]) {
            Sweep swept = i >= first ? work.sweeps[i] : (Sweep){constant(0), constant(0), constant(0)};
            Complex u = add(swept.own, mul(add(scaled(c.d0, w0), scaled(c.d1, w1)), inverse(p)));
            Complex s1 = sub(swept.g, mul(work.pivots[i].y, w1));
            Complex s0 = sub(sub(cell_load(chain, view, slope, work, i, f), mul(D, u)), s1);
            if (keeps) {
                const double *a = view->coefficients[i].carried;
                work.states[i] = (State){u, {sub(s0, scaled(a[0], w0)), sub(s1, scaled(a[1], w1))}, {w0, w1}, {s0, s1}};
            }
            for (const Tap *tap = chain->taps + chain->first_tap[i]; tap < chain->taps + chain->first_tap[i + 1]; tap++) {
                Complex entries[] = {u, s0, s1, w0, w1};
                readings[tap->reading] = add(readings[tap->reading], scaled(tap->weight, entries[tap->entry]));
            }
        }
        w1 = w0;
    }
}

static View view_of(const Chain *chain, int64_t sample, int64_t direction, int64_t block, int64_t pattern) {
    int64_t row = sample * (1 + chain->directions) + direction;
    int64_t load = (chain->loads_differ ? row : direction) * chain->patterns + pattern;
    return (View){chain->coefficients + row * chain->cells, chain->ends + 2 * row,
                  chain->symbols + (row * chain->blocks + block) * chain->classes, chain->loads + load * (chain->cells + 1)};
}

static void solve_pattern(const Chain *chain, Work work, int64_t sample, int64_t block, int64_t pattern) {
    View view = view_of(chain, sample, 0, block, pattern);
    for (int64_t direction = 0; direction <= chain->directions; direction++) {
        int64_t row = (sample * (1 + chain->directions) + direction) * chain->blocks + block;
        Complex *readings = chain->results + (row * chain->patterns + pattern) * chain->readings;
        View slope = view_of(chain, sample, direction, block, pattern);
        if (direction) solve(chain, &view, &slope, work, readings);
        else solve(chain, &view, NULL, work, readings);
    }
}

/* Returns 0 if there is no memory. */
int transfers(const Chain *chain) {
    size_t count = chain->cells, each = sizeof(Cell) + sizeof(Pivot) + sizeof(Sweep) + sizeof(State);
    Work work = {.cells = aligned_alloc(64, count * each)};
    if (!work.cells) return 0;
    work.pivots = (Pivot *)(work.cells + count);
    work.sweeps = (Sweep *)(work.pivots + count);
    work.states = (State *)(work.sweeps + count);
    for (int64_t sample = 0; sample < chain->samples; sample++)
        for (int64_t block = 0; block < chain->blocks; block++) {
            View view = view_of(chain, sample, 0, block, 0);
            if (!block) prepare(chain, &view, work.cells);
            factorise(chain, &view, work);
            for (int64_t pattern = 0; pattern < chain->patterns; pattern++)
                solve_pattern(chain, work, sample, block, pattern);
        }
    free(work.cells);
    return 1;
}
