/* The processor's vectors. The last axis of the callers' arrays holds LANES numbers, which never mix. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define LANES 8 /* as in kernels.py */

/* Vectors wider than the processor's are several times slower, so the lanes go in slices of its own WIDTH. */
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
#define INLINE static inline __attribute__((always_inline))
typedef double V __attribute__((vector_size(sizeof(double) * WIDTH), aligned(8)));
typedef V Lanes[SLICES];

INLINE int64_t triangle(int64_t i) { return i * (i + 1) / 2; }

/* NaN marks a failed lane. */
INLINE V inverse_roots(V squares) {
  for (int lane = 0; lane < WIDTH; lane++) squares[lane] = sqrt(squares[lane]);
  return 1 / squares;
}

INLINE V strided_dot(const V *a, const V *b, int64_t n, const int step) {
  V even = {0}, odd = {0};
  for (; n > 1; n -= 2, a += 2 * step, b += 2 * step) even += *a * *b, odd += a[step] * b[step];
  return n ? even + odd + *a * *b : even + odd;
}
