/* Small dense algebra, cell by cell, for eight samples at once: one in each vector lane. */
#include "vectors.h"

INLINE V slice_dot(Lanes *a, Lanes *b, int64_t n, int s) { return strided_dot(*a + s, *b + s, n, SLICES); }

/* Inverts symmetric positive definite m x m matrices in place, as L^-T L^-1 from their Cholesky factors. */
void invert(int64_t count, int64_t m, Lanes *matrices) {
  for (Lanes *a = matrices; a < matrices + count * m * m; a += m * m) {
    for (int64_t i = 0; i < m; i++) { /* L below the diagonal, and the reciprocal on it */
      Lanes *row = a + i * m;
      for (int64_t j = 0; j < i; j++)
        for (int s = 0; s < SLICES; s++) row[j][s] = (row[j][s] - slice_dot(row, a + j * m, j, s)) * a[j * m + j][s];
      for (int s = 0; s < SLICES; s++) row[i][s] = inverse_roots(row[i][s] - slice_dot(row, row, i, s));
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
        V product = {0};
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
          (*sums)[s] += left[i][s] * right[j][s] + (j > i ? left[j][s] * right[i][s] : (V){0});
}

/* products = scale matrices flows, cell by cell. Each lane has its own matrices. */
void multiply(int64_t count, int64_t m, Lanes *matrices, const Lanes *scale, Lanes *flows, Lanes *products) {
  for (int64_t c = 0; c < count; c++, flows += m)
    for (int64_t i = 0; i < m; i++, matrices += m, products++)
      for (int s = 0; s < SLICES; s++) (*products)[s] = scale[c][s] * slice_dot(matrices, flows, m, s);
}

#define TOGETHER 4 /* fine cells whose products are added at once, which spares loads and stores of the sums */

/* For each coarse cell, the sum over its `members` of weights times the upper triangle of flows' matrix flows.
 * A fine cell has flows (m, n), a matrix (m, m) and `groups` lanes of weights. `sums` starts at zero. */
void project(int64_t count, int64_t m, int64_t n, int64_t groups, const int64_t *starts, const int64_t *members,
             const double *flows, const double *matrices, const V *weights, V *sums, double *room) {
  const int64_t size = triangle(n), width = groups * SLICES, stride = size + WIDTH;
  for (int64_t c = 0; c < count; c++, sums += size * width)
    for (int64_t first = starts[c]; first < starts[c + 1]; first += TOGETHER) {
      V factors[width][TOGETHER];
      for (int r = 0; r < TOGETHER; r++) {
        const int real = first + r < starts[c + 1];
        const int64_t cell = members[real ? first + r : first];
        const double *own = flows + cell * m * n;
        double weighted[m][n + WIDTH], *product = room + r * stride;
        memset(weighted, 0, sizeof weighted);
        for (int64_t a = 0; a < m; a++)
          for (int64_t b = 0; b < m; b++)
            for (int64_t j = 0; j < n; j++) weighted[a][j] += matrices[(cell * m + a) * m + b] * own[b * n + j];
        for (int64_t i = 0; i < n; product += n - i, i++)
          for (int64_t j = i; j < n; j += WIDTH) { /* what runs past the row's end, the next row overwrites */
            V sum = {0};
            for (int64_t a = 0; a < m; a++) sum += own[a * n + i] * *(V *)(weighted[a] + j);
            *(V *)(product + j - i) = sum;
          }
        for (int64_t s = 0; s < width; s++) factors[s][r] = weights[cell * width + s] * (double)real;
      }
      for (int64_t p = 0; p < size; p++)
        for (int64_t s = 0; s < width; s++) {
          V sum = sums[p * width + s];
          for (int r = 0; r < TOGETHER; r++) sum += room[r * stride + p] * factors[s][r];
          sums[p * width + s] = sum;
        }
    }
}

int vector_width(void) { return WIDTH; }
