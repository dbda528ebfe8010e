/* Many sparse loads ("ports") on one factor of eight lanes, and the sums over pairs of states that gradients need.
 * A substitution waits for the factor to arrive from memory, so a group of ports costs little more than one.
 * Cells have one value. States are (cells, ports, lanes) and (cells, m, ports, lanes). */
#define SAMPLES 8
#define LOADS 8
#include "factor.c"

#define MOST_IN_GROUP 10 /* as in ports.py; their sums stay in the registers */
#define GROUP const int w

/* Entry e adds factors[e] times (source, m drives, m outflows) = loads[e] in cells[e] to the load ports[e]. */
typedef struct {
  int64_t count, port_count;
  const int64_t *ports, *cells;
  const double *loads;
  const Lanes *factors;
} Entries;

INLINE int is_zero(const V *x, int64_t count) {
  for (const double *number = (const double *)x; number < (const double *)(x + count); number++)
    if (*number != 0) return 0;
  return 1;
}

/* x is (traces, w). A point load is zero in all parts but those on its way to the root. */
INLINE void substitute_group(const Factor *f, V *restrict x, GROUP) {
  for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
    const int64_t n = part->eliminated;
    const int32_t *front = f->fronts + part->front;
    if (!n || is_zero(x + front[0] * w, n * w)) continue;
    for (int64_t i = 0; i < part->size; i++) {
      const V *row = panel_row(f->panels + part->panel, n, i), *own = x + front[0] * w;
      V sum[w];
      for (int p = 0; p < w; p++) sum[p] = x[front[i] * w + p];
      for (int64_t k = 0; k < (i < n ? i : n); k++)
        for (int p = 0; p < w; p++) sum[p] -= row[k] * own[k * w + p];
      for (int p = 0; p < w; p++) x[front[i] * w + p] = i < n ? sum[p] * row[i] : sum[p];
    }
  }
  for (const Part *part = f->parts + f->part_count; part-- > f->parts;) {
    const int64_t n = part->eliminated;
    const int32_t *front = f->fronts + part->front;
    V *panel = f->panels + part->panel;
    for (int64_t k = n - 1; k >= 0; k--) {
      V sum[w];
      for (int p = 0; p < w; p++) sum[p] = x[front[k] * w + p];
      for (int64_t i = part->size - 1; i > k; i--) {
        const V entry = panel_row(panel, n, i)[k], *known = x + front[i] * w;
        for (int p = 0; p < w; p++) sum[p] -= entry * known[p];
      }
      for (int p = 0; p < w; p++) x[front[k] * w + p] = sum[p] * panel[triangle(k) + k];
    }
  }
}

/* The state of an entry's cell if the traces were zero. */
INLINE void entry_state(CELL, const Entries *entries, int64_t e, V *value, V *flows) {
  const double *load = entries->loads + e * (1 + 2 * m);
  const V factor = entries->factors[e][f->slice], source = factor * load[0];
  V drive[m];
  for (int i = 0; i < m; i++) drive[i] = factor * load[1 + i];
  cell_state(f, m, 1, plain, entries->cells[e], &source, drive, 1, value, flows);
}

INLINE void gather_entries(CELL, const Entries *entries, int64_t first, int w, V *x) {
  for (int64_t e = 0; e < entries->count; e++) {
    const int64_t p = entries->ports[e] - first, c = entries->cells[e];
    if (p < 0 || p >= w) continue;
    const double *outflow = entries->loads + e * (1 + 2 * m) + 1 + m;
    V value, flows[m];
    entry_state(f, m, 1, plain, entries, e, &value, flows);
    for (int i = 0; i < m; i++) x[f->traces[c * m + i] * w + p] += flows[i] - entries->factors[e][f->slice] * outflow[i];
  }
}

/* The part of the states that the traces make: u and s are linear in them, with one matrix for all the ports. */
INLINE void recover_group(CELL, const V *x, int w, int64_t stride, Lanes *values, Lanes *flows) {
  for (int64_t c = 0; c < f->cell_count; c++) {
    V by_value[m], by_flows[m][m];
    for (int j = 0; j < m; j++) {
      V e[m];
      for (int i = 0; i < m; i++) e[i] = zero - (double)(i == j);
      cell_state(f, m, 1, plain, c, &zero, e, 1, by_value + j, by_flows[j]);
    }
    for (int p = 0; p < w; p++) {
      V value = zero, out[m];
      for (int i = 0; i < m; i++) out[i] = zero;
      for (int j = 0; j < m; j++) {
        const V trace = x[f->traces[c * m + j] * w + p];
        value += by_value[j] * trace;
        for (int i = 0; i < m; i++) out[i] += by_flows[j][i] * trace;
      }
      values[c * stride + p][f->slice] = value;
      for (int i = 0; i < m; i++) flows[(c * m + i) * stride + p][f->slice] = out[i];
    }
  }
}

INLINE void add_entries(CELL, const Entries *entries, Lanes *values, Lanes *flows) {
  for (int64_t e = 0; e < entries->count; e++) {
    const int64_t p = entries->ports[e], c = entries->cells[e];
    V value, out[m];
    entry_state(f, m, 1, plain, entries, e, &value, out);
    values[c * entries->port_count + p][f->slice] += value;
    for (int i = 0; i < m; i++) flows[(c * m + i) * entries->port_count + p][f->slice] += out[i];
  }
}

#define CASE(w) case w: substitute_group(f, x, w); break

/* x is scratch for (free traces + 1) times min(ports, MOST_IN_GROUP) vectors. */
void solve_ports(const Factor *whole, const Entries *entries, Lanes *values, Lanes *flows, V *x) {
  const int64_t count = entries->port_count, groups = (count + MOST_IN_GROUP - 1) / MOST_IN_GROUP;
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(whole, s), *f = &slice;
    for (int64_t group = 0; group < groups; group++) {
      const int64_t first = group * count / groups, w = (group + 1) * count / groups - first;
      memset(x, 0, (f->free_count + 1) * w * sizeof(V));
      BY_CELL_TYPE(gather_entries, entries, first, w, x);
      switch (w) { CASE(1); CASE(2); CASE(3); CASE(4); CASE(5); CASE(6); CASE(7); CASE(8); CASE(9); CASE(10); }
      memset(x + f->free_count * w, 0, w * sizeof(V)); /* stands for every fixed trace */
      BY_CELL_TYPE(recover_group, x, w, count, values + first, flows + first);
    }
    BY_CELL_TYPE(add_entries, entries, values, flows);
  }
}

/* Pairs of states (left, right), each with a weight, sorted by the right one. */
typedef struct {
  int64_t count, left_count, right_count;
  const int64_t *left, *right;
  const Lanes *weights, *left_values, *left_flows, *right_values, *right_flows;
} Pairs;

INLINE void sum_pairs_of(const int m, int64_t cells, const double *mass, const Pairs *pairs, Lanes *by_flows,
                         Lanes *by_values) {
  const int64_t lefts = pairs->left_count, rights = pairs->right_count;
  for (int64_t c = 0; c < cells; c++)
    for (int s = 0; s < SLICES; s++) {
      V flow_sum = zero, value_sum = zero;
      for (int64_t k = 0; k < pairs->count;) {
        const int64_t p = pairs->right[k];
        V value = zero, flows[m];
        for (int i = 0; i < m; i++) flows[i] = zero;
        for (; k < pairs->count && pairs->right[k] == p; k++) {
          const V weight = pairs->weights[k][s];
          value += weight * pairs->left_values[c * lefts + pairs->left[k]][s];
          for (int i = 0; i < m; i++) flows[i] += weight * pairs->left_flows[(c * m + i) * lefts + pairs->left[k]][s];
        }
        value_sum += value * pairs->right_values[c * rights + p][s];
        for (int i = 0; i < m; i++) {
          V product = zero;
          for (int j = 0; j < m; j++) product += mass[(c * m + i) * m + j] * flows[j];
          flow_sum += product * pairs->right_flows[(c * m + i) * rights + p][s];
        }
      }
      by_flows[c][s] = flow_sum;
      by_values[c][s] = value_sum;
    }
}

/* In each cell, the weighted sums of left flows . mass right flows, and of left value times right value. */
void sum_pairs(int64_t m, int64_t cells, const double *mass, const Pairs *pairs, Lanes *by_flows, Lanes *by_values) {
  if (m == 3) sum_pairs_of(3, cells, mass, pairs, by_flows, by_values);
  else if (m == 4) sum_pairs_of(4, cells, mass, pairs, by_flows, by_values);
  else if (m == 6) sum_pairs_of(6, cells, mass, pairs, by_flows, by_values);
  else sum_pairs_of(m, cells, mass, pairs, by_flows, by_values);
}
