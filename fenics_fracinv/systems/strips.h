/* One sample's large fronts. A strip of rows is transposed, so that its rows fill the vectors as samples do. */
#if SAMPLES == 1

#define FEWEST_IN_STRIPS 4 /* eliminated unknowns; fewer do not repay the transposition */
#define ACROSS (WIDTH == 8 ? 4 : 3) /* vectors in a strip, so that four rows of products stay in the registers */
#define STRIP (ACROSS * WIDTH)      /* at most `_STRIP` in lanes.py */
typedef V Column[ACROSS];

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

/* The products of the four rows from i (the last of them repeated at `end`) with `count` columns of the strip. */
INLINE void multiply(double *panel, int64_t n, int64_t i, int64_t end, Column *strip, int64_t count, Column *sums) {
  const double *rows[4];
  V own[4][ACROSS] = {0};
  for (int r = 0; r < 4; r++) rows[r] = panel_row(panel, n, least(i + r, end - 1));
  for (int64_t k = 0; k < count; k++)
    for (int r = 0; r < 4; r++)
      for (int s = 0; s < ACROSS; s++) own[r][s] += rows[r][k] * strip[k][s];
  memcpy(sums, own, sizeof own);
}

/* Solves the first `count` entries of `rows` rows from `first` against the factor, in place and into the strip. */
static void solve_strip(double *panel, int64_t n, int64_t first, int64_t rows, int64_t count, Column *strip) {
  double *numbers = (double *)strip;
  if (rows < STRIP) memset(strip, 0, count * sizeof(Column));
  for (int64_t r = 0; r < rows; r++) {
    const double *row = panel_row(panel, n, first + r);
    for (int64_t k = 0; k < count; k++) numbers[k * STRIP + r] = row[k];
  }
  for (int64_t j = 0; j < count; j += 4) {
    Column sums[4];
    multiply(panel, n, j, count, strip, j, sums);
    for (int64_t i = j; i < least(j + 4, count); i++) {
      const double *row = panel + triangle(i);
      for (int s = 0; s < ACROSS; s++) {
        V value = strip[i][s] - sums[i - j][s];
        for (int64_t k = j; k < i; k++) value -= row[k] * strip[k][s];
        strip[i][s] = value * row[i];
      }
    }
  }
  for (int64_t r = 0; r < rows; r++) {
    double *row = panel_row(panel, n, first + r);
    for (int64_t k = 0; k < count; k++) row[k] = numbers[k * STRIP + r];
  }
}

/* Takes the products of the rows from `first` to `end` with the strip off a triangle that starts at row `origin`. */
static void subtract_strip(double *panel, int64_t n, int64_t first, int64_t end, Column *strip, int64_t count,
                           double *packed, int64_t origin) {
  for (int64_t j = first; j < end; j += 4) {
    Column sums[4];
    multiply(panel, n, j, end, strip, count, sums);
    for (int64_t i = j; i < least(j + 4, end); i++) {
      double *row = packed + triangle(i - origin) + first - origin;
      if (i - first + 1 >= STRIP)
        for (int s = 0; s < ACROSS; s++) ((V *)row)[s] -= sums[i - j][s];
      else
        for (int64_t k = 0; k <= i - first; k++) row[k] -= ((double *)sums[i - j])[k];
    }
  }
}

static void eliminate_in_strips(double *panel, double *update, int64_t n, int64_t passed, V *room) {
  Column *strip = (Column *)room;
  for (int64_t first = 0; first < n; first += STRIP) {
    const int64_t end = least(first + STRIP, n);
    if (first) {
      solve_strip(panel, n, first, end - first, first, strip);
      subtract_strip(panel, n, first, end, strip, first, panel, 0);
    }
    factorise_block(panel, first, end);
  }
  /* From the last strip up, so that the rows under a strip are solved when it needs them. */
  for (int64_t first = n + (passed - 1) / STRIP * STRIP; passed && first >= n; first -= STRIP) {
    solve_strip(panel, n, first, least(STRIP, n + passed - first), n, strip);
    subtract_strip(panel, n, first, n + passed, strip, n, update, n);
  }
}
#endif
