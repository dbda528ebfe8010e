/* The dense fronts of factor.c. A front's first n unknowns are eliminated, and the others are passed up. */

#define COLUMNS (WIDTH == 8 ? 4 : 2) /* of a block of four rows that stays in the registers */

INLINE F *panel_row(F *panel, int64_t n, int64_t i) { return panel + (i < n ? triangle(i) : triangle(n) + (i - n) * n); }

INLINE F dot(const F *a, const F *b, int64_t n) {
  F even = zero, odd = zero;
  for (; n > 1; n -= 2, a += 2, b += 2) even += a[0] * b[0], odd += a[1] * b[1];
  return n ? even + odd + *a * *b : even + odd;
}

static void add_half(const Factor *f, const Part *half, const F *updates, int64_t n, F *panel, F *update) {
  const int32_t *to = f->positions + half->front + half->eliminated;
  const F *from = updates + half->update;
  for (int64_t i = 0; i < half->size - half->eliminated; from += ++i) {
    F *row = panel_row(panel, n, to[i]), *rest = update + triangle(to[i] - n) - n;
    int64_t j = 0;
    for (; j <= i && to[j] < n; j++) row[to[j]] += from[j];
    for (; j <= i; j++) rest[to[j]] += from[j];
  }
}

/* The Cholesky factor of the block of rows and columns from `first` to `end`, in a packed lower triangle. */
INLINE void factorise_block(F *packed, int64_t first, int64_t end) {
  for (int64_t i = first; i < end; i++) {
    F *row = packed + triangle(i) + first;
    for (int64_t j = 0; j < i - first; j++) {
      const F *earlier = packed + triangle(first + j) + first;
      row[j] = (row[j] - dot(row, earlier, j)) * earlier[j];
    }
    row[i - first] = inverse_root(row[i - first] - dot(row, row, i - first));
  }
}

/* Rows i to i + rows of the front below its eliminated block: their part of the factor and of the update. */
INLINE void eliminate_rows(F *panel, F *update, int64_t n, int64_t i, const int rows) {
  F *below = panel + triangle(n), *a = below + i * n;
  for (int64_t j = 0; j < n; j++) {
    const F *pivot_row = panel + triangle(j);
    F sum[4];
    for (int r = 0; r < rows; r++) sum[r] = a[r * n + j];
    for (int64_t k = 0; k < j; k++)
      for (int r = 0; r < rows; r++) sum[r] -= a[r * n + k] * pivot_row[k];
    for (int r = 0; r < rows; r++) a[r * n + j] = sum[r] * pivot_row[j];
  }
  int64_t j = 0;
  for (; j + COLUMNS <= i; j += COLUMNS) {
    F sum[4][COLUMNS];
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

static void eliminate(F *panel, F *update, int64_t n, int64_t passed) {
  factorise_block(panel, 0, n);
  int64_t i = 0;
  for (; i + 4 <= passed; i += 4) eliminate_rows(panel, update, n, i, 4);
  for (; i < passed; i++) eliminate_rows(panel, update, n, i, 1);
}

/* Substitution waits for memory, not for arithmetic, so it asks for the factor this many entries ahead of its use. */
#define AHEAD (3072 / (int64_t)sizeof(F))

INLINE X row_times(const F *row, const X *x, int64_t n) {
  X sum = nothing;
  int64_t k = 0;
#if LOADS == 1
  if (n >= WIDTH) {
    V sums = {0};
    for (; k + WIDTH <= n; k += WIDTH) __builtin_prefetch(row + k + AHEAD), sums += *(V *)(row + k) * *(V *)(x + k);
    for (int lane = 0; lane < WIDTH; lane++) sum += sums[lane];
  }
#elif SAMPLES == 1
  for (; k + 4 <= n; k += 4) {
    __builtin_prefetch(row + k + AHEAD);
    sum += (row[k] * x[k] + row[k + 1] * x[k + 1]) + (row[k + 2] * x[k + 2] + row[k + 3] * x[k + 3]);
  }
#endif
  for (; k < n; k++) __builtin_prefetch(row + k + AHEAD), sum += row[k] * x[k];
  return sum;
}

/* x -= value row, from the end, since that is how the backward sweep runs through the factor. */
INLINE void subtract_row(const F *row, X value, X *restrict x, int64_t n) {
#if LOADS == 1
  for (; n >= WIDTH; n -= WIDTH)
    __builtin_prefetch(row + n - AHEAD), *(V *)(x + n - WIDTH) -= *(V *)(row + n - WIDTH) * value;
#elif SAMPLES == 1
  for (; n >= 4; n -= 4) {
    __builtin_prefetch(row + n - AHEAD);
    for (int k = 1; k <= 4; k++) x[n - k] -= row[n - k] * value;
  }
#endif
  while (n--) __builtin_prefetch(row + n - AHEAD), x[n] -= row[n] * value;
}

static void substitute(const Factor *f, X *x) {
  for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
    const int64_t n = part->eliminated;
    if (!n) continue;
    const int32_t *front = f->fronts + part->front;
    const F *row = f->panels + part->panel;
    X *own = x + front[0];
    for (int64_t i = 0; i < n; row += ++i) own[i] = (own[i] - row_times(row, own, i)) * row[i];
    for (int64_t i = n; i < part->size; i++, row += n) x[front[i]] -= row_times(row, own, n);
  }
  for (int64_t p = f->part_count - 1; p >= 0; p--) {
    const Part *part = f->parts + p;
    const int64_t n = part->eliminated;
    if (!n) continue;
    const int32_t *front = f->fronts + part->front;
    F *panel = f->panels + part->panel;
    X *own = x + front[0];
    for (int64_t i = part->size - 1; i >= n; i--) subtract_row(panel_row(panel, n, i), x[front[i]], own, n);
    for (int64_t i = n - 1; i >= 0; i--) subtract_row(panel + triangle(i), own[i] *= panel[triangle(i) + i], own, i);
  }
}
