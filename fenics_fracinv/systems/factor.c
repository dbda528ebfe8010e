/* Multifrontal Cholesky factorisation of a system (system.py) on its nested dissection (dissection.py).
 *
 * It is compiled in three ways, by how many SAMPLES are factorised and how many LOADS are solved at once:
 *   8, 8  a sample in each lane, for small systems, whose fronts are too small to fill a vector;
 *   1, 1  one sample, in an eighth of the memory;
 *   1, 8  eight loads on that one factor, which is read once for all of them. */
#include "vectors.h"

#if SAMPLES == 1
typedef double F; /* an entry of the factor */
#define F_SLICES 1
#define inverse_root(square) (1 / sqrt(square))
#else
typedef V F;
#define F_SLICES SLICES
#define inverse_root inverse_roots
#endif

#if LOADS == 1
typedef double X; /* an entry of a load or a state */
#define X_SLICES 1
#else
typedef V X;
#define X_SLICES SLICES
#endif

typedef F Given[F_SLICES]; /* the layouts of the caller's arrays */
typedef X Entry[X_SLICES];
static const F zero;
static const X nothing;

typedef struct {
  int64_t front, size, eliminated, panel, update, halves[2], first_cell, end_cell;
} Part;

typedef struct {
  int64_t cell_count, m, k, part_count, free_count, panel_size;
  int64_t local_size; /* of a cell's entry in `locals`. If 1, the cells are plain: see cells.h. */
  const Part *parts;
  const int32_t *fronts, *positions, *cells, *slots, *traces;
  const double *net, *matrices;
  const Given *scale, *diagonal;
  F *panels; /* each part's columns of the factor, row by row, with the reciprocal on the diagonal */
  F *locals;
  int64_t slice;
} Factor;

/* Slices keep their factors apart, and take turns at the scratch arrays. */
INLINE Factor sliced(const Factor *whole, int slice) {
  Factor f = *whole;
  f.slice = slice % F_SLICES;
  f.panels += f.slice * f.panel_size;
  f.locals += f.slice * f.cell_count * f.local_size;
  return f;
}

#include "fronts.h"
#include "strips.h"
#include "cells.h"

/* Lets the compiler unroll the loops over the facets of the common cells. */
#define BY_CELL_TYPE(function, ...)                                    \
  if (f->local_size > 1) function(f, f->m, f->k, 0, __VA_ARGS__);      \
  else if (f->m == 3) function(f, 3, 1, 1, __VA_ARGS__);               \
  else if (f->m == 4) function(f, 4, 1, 1, __VA_ARGS__);               \
  else if (f->m == 6) function(f, 6, 1, 1, __VA_ARGS__);               \
  else function(f, f->m, 1, 1, __VA_ARGS__)

#ifndef KERNELS_ONLY /* for a source that includes this one for its parts */
#if SAMPLES == LOADS
/* `updates` holds Schur complements on their way to the parent, as packed lower triangles. */
void factorise(const Factor *whole, F *updates, V *strip) {
  for (int s = 0; s < F_SLICES; s++) {
    const Factor slice = sliced(whole, s), *f = &slice;
    for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
      const int64_t n = part->eliminated, passed = part->size - n;
      F *panel = f->panels + part->panel, *update = updates + part->update;
      memset(panel, 0, (triangle(n) + passed * n) * sizeof(F));
      memset(update, 0, triangle(passed) * sizeof(F));
      BY_CELL_TYPE(add_cells, part, panel, update);
      for (int h = 0; h < 2; h++)
        if (part->halves[h] >= 0) add_half(f, f->parts + part->halves[h], updates, n, panel, update);
#if SAMPLES == 1
      if (n >= FEWEST_IN_STRIPS) eliminate_in_strips(panel, update, n, passed, strip);
      else
#endif
        eliminate(panel, update, n, passed);
    }
  }
}
#endif

/* `drive` and `outflow` may be null. Each of the `refinements` solves for the defect in the balances. */
void solve(const Factor *whole, int64_t refinements, const Entry *source, const Entry *drive, const Entry *outflow,
           Entry *values, Entry *flows, X *traces) {
  for (int s = 0; s < X_SLICES; s++) {
    const Factor slice = sliced(whole, s), *f = &slice;
    for (int64_t pass = 0; pass <= refinements; pass++) {
      const Job job = {source, pass ? 0 : drive, outflow, values, flows, s, pass > 0};
      memset(traces, 0, (f->free_count + 1) * sizeof(X));
      BY_CELL_TYPE(gather_loads, job, traces);
      substitute(f, traces);
      traces[f->free_count] = nothing; /* stands for every fixed trace */
      BY_CELL_TYPE(recover_states, job, traces);
    }
  }
}
#endif
