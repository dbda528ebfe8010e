/* Multifrontal Cholesky factorisation, and small dense algebra, for eight samples at once: one in each vector lane.
 * The samples share one sparsity pattern (dissection.py) and never mix, so a lane's result does not depend
 * on its neighbours. The equations and names are those of system.py and mumps.py. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define LANES 8 /* as in kernels.py */

/* Vectors wider than the processor's are several times slower, so the samples go in slices of its own WIDTH. */
#ifndef WIDTH
#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX__)
#define WIDTH 4
#else
#define WIDTH 2
#endif
#endif
#define SLICES (LANES / WIDTH)
#define COLUMNS (WIDTH == 8 ? 4 : 2) /* of a block of four rows that stays in the registers */
#define INLINE static inline __attribute__((always_inline))
typedef double V __attribute__((vector_size(sizeof(double) * WIDTH), aligned(8)));
typedef V Lanes[SLICES]; /* the layout of the caller's arrays */

typedef struct {
  int64_t front, size, eliminated, panel, update, halves[2], first_cell, end_cell;
} Part;

typedef struct {
  int64_t cell_count, m, part_count, free_count, panel_size;
  int64_t shared; /* whether `matrices` is the same in all lanes, and holds numbers instead of vectors */
  const Part *parts;
  const int32_t *fronts, *positions, *cells, *slots, *traces;
  const double *net, *matrices;
  const Lanes *scale, *diagonal;
  V *panels;  /* each part's columns of the factor, row by row, with the reciprocal on the diagonal */
  V *updates; /* Schur complements on their way to the parent, as packed lower triangles */
  V *inverse_pivots, *work;
  int64_t slice;
} Factor;

static const V zero;

/* Slices keep their factors apart, and take turns at the scratch arrays. */
INLINE Factor sliced(const Factor *whole, int slice) {
  Factor f = *whole;
  f.slice = slice, f.panels += slice * f.panel_size, f.inverse_pivots += slice * f.cell_count;
  return f;
}

INLINE int64_t triangle(int64_t i) { return i * (i + 1) / 2; }

INLINE V *panel_row(V *panel, int64_t eliminated, int64_t i) {
  return panel + (i < eliminated ? triangle(i) : triangle(eliminated) + (i - eliminated) * eliminated);
}

INLINE V entry(const Factor *f, int shared, int64_t k) {
  return shared ? zero + f->matrices[k] : ((const Lanes *)f->matrices)[k][f->slice];
}

/* out = W in */
INLINE void conduct(const Factor *f, int m, int shared, int64_t c, const V *in, V *out) {
  for (int i = 0; i < m; i++) {
    V sum = zero;
    for (int j = 0; j < m; j++) sum += entry(f, shared, (c * m + i) * m + j) * in[j];
    out[i] = sum * f->scale[c][f->slice];
  }
}

/* out = W b */
INLINE void coupling(const Factor *f, int m, int shared, int64_t c, V *out) {
  for (int i = 0; i < m; i++) {
    const int64_t row = (c * m + i) * m;
    double same = 0;
    V own = zero;
    for (int j = 0; j < m; j++) {
      if (shared) same += f->matrices[row + j] * f->net[c * m + j];
      else own += entry(f, 0, row + j) * f->net[c * m + j];
    }
    out[i] = (own + same) * f->scale[c][f->slice];
  }
}

INLINE void add_cells(const Factor *f, int m, int shared, const Part *part, V *panel, V *update) {
  const int64_t n = part->eliminated;
  for (int64_t k = part->first_cell; k < part->end_cell; k++) {
    const int64_t c = f->cells[k];
    const int32_t *slot = f->slots + c * m;
    V w[m], pivot = f->diagonal[c][f->slice];
    coupling(f, m, shared, c, w);
    for (int i = 0; i < m; i++) pivot += w[i] * f->net[c * m + i];
    const V inverse = f->inverse_pivots[c] = 1 / pivot;
    for (int i = 0; i < m; i++)
      for (int j = 0; j < m; j++) {
        if (slot[j] < 0 || slot[j] > slot[i]) continue;
        V value = entry(f, shared, (c * m + i) * m + j) * f->scale[c][f->slice] - w[i] * w[j] * inverse;
        if (slot[j] < n) panel_row(panel, n, slot[i])[slot[j]] += value;
        else update[triangle(slot[i] - n) + slot[j] - n] += value;
      }
  }
}

static void add_half(const Factor *f, const Part *half, int64_t n, V *panel, V *update) {
  const int32_t *to = f->positions + half->front + half->eliminated;
  const V *from = f->updates + half->update;
  for (int64_t i = 0; i < half->size - half->eliminated; from += ++i) {
    V *row = panel_row(panel, n, to[i]);
    int64_t j = 0;
    for (; j <= i && to[j] < n; j++) row[to[j]] += from[j];
    for (; j <= i; j++) update[triangle(to[i] - n) + to[j] - n] += from[j];
  }
}

INLINE V strided_dot(const V *a, const V *b, int64_t n, const int step) {
  V even = zero, odd = zero;
  for (; n > 1; n -= 2, a += 2 * step, b += 2 * step) even += *a * *b, odd += a[step] * b[step];
  return n ? even + odd + *a * *b : even + odd;
}

INLINE V dot(const V *a, const V *b, int64_t n) { return strided_dot(a, b, n, 1); }

/* NaN marks a failed lane. */
INLINE V inverse_root(V square) {
  for (int lane = 0; lane < WIDTH; lane++) square[lane] = sqrt(square[lane]);
  return 1 / square;
}

/* Rows i to i + rows of the front below its eliminated block: their part of the factor and of the update. */
INLINE void eliminate_rows(V *panel, V *update, int64_t n, int64_t i, const int rows) {
  V *below = panel + triangle(n), *a = below + i * n;
  for (int64_t j = 0; j < n; j++) {
    const V *pivot_row = panel + triangle(j);
    V sum[4];
    for (int r = 0; r < rows; r++) sum[r] = a[r * n + j];
    for (int64_t k = 0; k < j; k++)
      for (int r = 0; r < rows; r++) sum[r] -= a[r * n + k] * pivot_row[k];
    for (int r = 0; r < rows; r++) a[r * n + j] = sum[r] * pivot_row[j];
  }
  int64_t j = 0;
  for (; j + COLUMNS <= i; j += COLUMNS) {
    V sum[4][COLUMNS];
    for (int r = 0; r < rows; r++)
      for (int s = 0; s < COLUMNS; s++) sum[r][s] = update[triangle(i + r) + j + s];
    for (int64_t k = 0; k < n; k++)
      for (int r = 0; r < rows; r++)
        for (int s = 0; s < COLUMNS; s++) sum[r][s] -= a[r * n + k] * below[(j + s) * n + k];
    for (int r = 0; r < rows; r++)
      for (int s = 0; s < COLUMNS; s++) update[triangle(i + r) + j + s] = sum[r][s];
  }
  for (int r = 0; r < rows; r++)
    for (int64_t s = j; s <= i + r; s++) update[triangle(i + r) + s] -= dot(a + r * n, below + s * n, n);
}

static void eliminate(V *panel, V *update, int64_t n, int64_t passed) {
  for (int64_t i = 0; i < n; i++) {
    V *row = panel + triangle(i);
    for (int64_t j = 0; j < i; j++)
      row[j] = (row[j] - dot(row, panel + triangle(j), j)) * panel[triangle(j) + j];
    row[i] = inverse_root(row[i] - dot(row, row, i));
  }
  int64_t i = 0;
  for (; i + 4 <= passed; i += 4) eliminate_rows(panel, update, n, i, 4);
  for (; i < passed; i++) eliminate_rows(panel, update, n, i, 1);
}

/* Substitution waits for memory, not for arithmetic, so it asks for the factor ahead of its use. */
#define AHEAD (48 * SLICES)

INLINE V dot_ahead(const V *row, const V *x, int64_t n) {
  V sum = zero;
  for (int64_t k = 0; k < n; k++) __builtin_prefetch(row + k + AHEAD), sum += row[k] * x[k];
  return sum;
}

static void substitute(const Factor *f, V *x) {
  for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
    const int64_t n = part->eliminated;
    if (!n) continue;
    const int32_t *front = f->fronts + part->front;
    const V *row = f->panels + part->panel;
    V *own = x + front[0];
    for (int64_t i = 0; i < n; row += ++i) own[i] = (own[i] - dot_ahead(row, own, i)) * row[i];
    for (int64_t i = n; i < part->size; i++, row += n) x[front[i]] -= dot_ahead(row, own, n);
  }
  for (int64_t p = f->part_count - 1; p >= 0; p--) {
    const Part *part = f->parts + p;
    const int64_t n = part->eliminated;
    if (!n) continue;
    const int32_t *front = f->fronts + part->front;
    V *restrict own = x + front[0];
    for (int64_t i = part->size - 1; i >= 0; i--) {
      const V *row = panel_row(f->panels + part->panel, n, i);
      const V value = i < n ? (own[i] *= row[i]) : x[front[i]];
      for (int64_t k = (i < n ? i : n) - 1; k >= 0; k--) __builtin_prefetch(row + k - AHEAD), own[k] -= row[k] * value;
    }
  }
}

/* The cell's value and outflows, given its source and its drive less its traces. */
INLINE V cell_state(const Factor *f, int m, int shared, int64_t c, V source, V *drive, V *flows) {
  V w[m];
  coupling(f, m, shared, c, w);
  for (int i = 0; i < m; i++) source -= w[i] * drive[i];
  const V value = source * f->inverse_pivots[c];
  for (int i = 0; i < m; i++) drive[i] += f->net[c * m + i] * value;
  conduct(f, m, shared, c, drive, flows);
  return value;
}

INLINE void solve_cells(const Factor *f, int m, int shared, const Lanes *source, const Lanes *drive,
                        const Lanes *outflow, Lanes *values, Lanes *flows) {
  const int64_t s = f->slice;
  V *x = f->work;
  memset(x, 0, (f->free_count + 1) * sizeof(V));
  for (int64_t c = 0; c < f->cell_count; c++) {
    V e[m], out[m];
    for (int i = 0; i < m; i++) e[i] = drive ? drive[c * m + i][s] : zero;
    cell_state(f, m, shared, c, source[c][s], e, out);
    for (int i = 0; i < m; i++) x[f->traces[c * m + i]] += outflow ? out[i] - outflow[c * m + i][s] : out[i];
  }
  substitute(f, x);
  x[f->free_count] = zero; /* stands for every fixed trace */
  for (int64_t c = 0; c < f->cell_count; c++) {
    V e[m], out[m];
    for (int i = 0; i < m; i++) e[i] = (drive ? drive[c * m + i][s] : zero) - x[f->traces[c * m + i]];
    values[c][s] = cell_state(f, m, shared, c, source[c][s], e, out);
    for (int i = 0; i < m; i++) flows[c * m + i][s] = out[i];
  }
}

/* Lets the compiler unroll the loops over the facets of the common cells. */
#define BY_CELL_TYPE(function, ...)                      \
  if (!f->shared) function(f, f->m, 0, __VA_ARGS__);     \
  else if (f->m == 3) function(f, 3, 1, __VA_ARGS__);    \
  else if (f->m == 4) function(f, 4, 1, __VA_ARGS__);    \
  else function(f, f->m, 1, __VA_ARGS__)

static void factorise_slice(const Factor *f) {
  for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
    const int64_t n = part->eliminated, passed = part->size - n;
    V *panel = f->panels + part->panel, *update = f->updates + part->update;
    memset(panel, 0, (triangle(n) + passed * n) * sizeof(V));
    memset(update, 0, triangle(passed) * sizeof(V));
    BY_CELL_TYPE(add_cells, part, panel, update);
    for (int h = 0; h < 2; h++)
      if (part->halves[h] >= 0) add_half(f, f->parts + part->halves[h], n, panel, update);
    eliminate(panel, update, n, passed);
  }
}

void factorise(const Factor *whole) {
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(whole, s);
    factorise_slice(&slice);
  }
}

/* `drive` and `outflow` may be null. */
void solve(const Factor *whole, const Lanes *source, const Lanes *drive, const Lanes *outflow, Lanes *values,
           Lanes *flows) {
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(whole, s), *f = &slice;
    BY_CELL_TYPE(solve_cells, source, drive, outflow, values, flows);
  }
}

INLINE V slice_dot(Lanes *a, Lanes *b, int64_t n, int s) { return strided_dot(*a + s, *b + s, n, SLICES); }

/* Inverts symmetric positive definite m x m matrices in place, as L^-T L^-1 from their Cholesky factors. */
void invert(int64_t count, int64_t m, Lanes *matrices) {
  for (Lanes *a = matrices; a < matrices + count * m * m; a += m * m) {
    for (int64_t i = 0; i < m; i++) { /* L below the diagonal, and the reciprocal on it */
      Lanes *row = a + i * m;
      for (int64_t j = 0; j < i; j++)
        for (int s = 0; s < SLICES; s++) row[j][s] = (row[j][s] - slice_dot(row, a + j * m, j, s)) * a[j * m + j][s];
      for (int s = 0; s < SLICES; s++) row[i][s] = inverse_root(row[i][s] - slice_dot(row, row, i, s));
    }
    for (int64_t i = 0; i < m; i++) /* L^-T above it */
      for (int64_t j = i + 1; j < m; j++)
        for (int s = 0; s < SLICES; s++)
          a[i * m + j][s] = -slice_dot(a + i * m + i, a + j * m + i, j - i, s) * a[j * m + j][s];
    for (int64_t i = 0; i < m; i++)
      for (int64_t j = i; j < m; j++)
        for (int s = 0; s < SLICES; s++)
          a[j * m + i][s] = a[i * m + j][s] = slice_dot(a + i * m + j, a + j * m + j, m - j, s);
  }
}

/* sums += left . matrices right, cell by cell. The matrices are the same in all lanes. */
void add_bilinear(int64_t count, int64_t m, const double *matrices, const Lanes *left, const Lanes *right,
                  Lanes *sums) {
  for (int64_t c = 0; c < count; c++, left += m, right += m)
    for (int64_t i = 0; i < m; i++, matrices += m)
      for (int s = 0; s < SLICES; s++) {
        V product = zero;
        for (int64_t j = 0; j < m; j++) product += matrices[j] * right[j][s];
        sums[c][s] += left[i][s] * product;
      }
}

/* sums += the derivative of left . M right by the upper triangle of a symmetric M, packed row by row. */
void add_outer(int64_t count, int64_t m, const Lanes *left, const Lanes *right, Lanes *sums) {
  for (int64_t c = 0; c < count; c++, left += m, right += m)
    for (int64_t i = 0; i < m; i++)
      for (int64_t j = i; j < m; j++, sums++)
        for (int s = 0; s < SLICES; s++)
          (*sums)[s] += left[i][s] * right[j][s] + (j > i ? left[j][s] * right[i][s] : zero);
}
