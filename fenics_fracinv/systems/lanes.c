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
