/* Many sparse loads ("ports") on one factor of eight lanes, and the sums over pairs of states that gradients need.
 *
 * All of it waits for memory, not for arithmetic. So a group of ports passes through the factor together, and only
 * their traces are kept: a cell's states are made anew from those wherever they are needed. Cells have one value. */
#define SAMPLES 8
#define LOADS 8
#define KERNELS_ONLY
#include "factor.c"

#define MOST_IN_GROUP 10 /* their sums stay in the registers */

/* Entry e adds factors[e] times (source, m drives, m outflows) = loads[e] in cells[e] to the load ports[e]. They are
 * sorted by cell, and those of cell c begin at starts[c]. */
typedef struct {
  int64_t count, port_count;
  const int64_t *ports, *cells, *starts;
  const double *loads;
  const Lanes *factors;
} Entries;

typedef struct {
  const Factor *factor;
  const Entries *entries;
  V *traces; /* (slices, free traces + 1, ports) */
} Solution;

INLINE V *traces_of(const Solution *solution, int slice) {
  return solution->traces + slice * (solution->factor->free_count + 1) * solution->entries->port_count;
}

/* For w columns of x. A point load is zero in all parts but those on its way to the root. */
INLINE void substitute_group(const Factor *f, V *restrict x, int64_t stride, const int w, const char *loaded) {
  for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
    const int64_t n = part->eliminated;
    const int32_t *front = f->fronts + part->front;
    if (!n || !loaded[part - f->parts]) continue;
    for (int64_t i = 0; i < part->size; i++) {
      const V *row = panel_row(f->panels + part->panel, n, i), *own = x + front[0] * stride;
      V sum[w], *target = x + front[i] * stride;
      for (int p = 0; p < w; p++) sum[p] = target[p];
      for (int64_t k = 0; k < (i < n ? i : n); k++)
        for (int p = 0; p < w; p++) sum[p] -= row[k] * own[k * stride + p];
      for (int p = 0; p < w; p++) target[p] = i < n ? sum[p] * row[i] : sum[p];
    }
  }
  for (const Part *part = f->parts + f->part_count; part-- > f->parts;) {
    const int64_t n = part->eliminated;
    const int32_t *front = f->fronts + part->front;
    V *panel = f->panels + part->panel;
    for (int64_t k = n - 1; k >= 0; k--) {
      V sum[w], *target = x + front[k] * stride;
      for (int p = 0; p < w; p++) sum[p] = target[p];
      for (int64_t i = part->size - 1; i > k; i--) {
        const V *entry = panel_row(panel, n, i) + k, *known = x + front[i] * stride;
        __builtin_prefetch(entry - AHEAD);
        for (int p = 0; p < w; p++) sum[p] -= *entry * known[p];
      }
      for (int p = 0; p < w; p++) target[p] = sum[p] * panel[triangle(k) + k];
    }
  }
}

/* Which parts hold a cell with an entry of the ports from `first` to `end`. Halves come before their parent. */
static void mark_loaded(const Factor *f, const Entries *entries, int64_t first, int64_t end, char *loaded) {
  for (const Part *part = f->parts; part < f->parts + f->part_count; part++) {
    char any = 0;
    for (int h = 0; h < 2; h++) any |= part->halves[h] >= 0 && loaded[part->halves[h]];
    for (int64_t place = part->first_cell; place < part->end_cell; place++)
      for (int64_t e = entries->starts[f->cells[place]]; e < entries->starts[f->cells[place] + 1]; e++)
        any |= first <= entries->ports[e] && entries->ports[e] < end;
    loaded[part - f->parts] = any;
  }
}

/* The value and then the outflows of an entry's cell, if the traces were zero. */
INLINE void entry_state_by_type(CELL, const Entries *entries, int64_t e, V *state) {
  const double *load = entries->loads + e * (1 + 2 * m);
  const V factor = entries->factors[e][f->slice], source = factor * load[0];
  V drive[m];
  for (int i = 0; i < m; i++) drive[i] = factor * load[1 + i];
  cell_state(f, m, 1, plain, entries->cells[e], &source, drive, 1, state, state + 1);
}

static __attribute__((noinline)) void entry_state(const Factor *f, const Entries *entries, int64_t e, V *state) {
  BY_CELL_TYPE(entry_state_by_type, entries, e, state);
}

#define CASE(w) case w: substitute_group(f, x + first, count, w, loaded); break

/* `loaded` is scratch, with a byte for each part. */
void solve_ports(const Solution *solution, char *loaded) {
  const Entries *entries = solution->entries;
  const int64_t count = entries->port_count, groups = (count + MOST_IN_GROUP - 1) / MOST_IN_GROUP;
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(solution->factor, s), *f = &slice;
    const int64_t m = f->m;
    V *x = traces_of(solution, s), state[1 + m];
    memset(x, 0, (f->free_count + 1) * count * sizeof(V));
    for (int64_t e = 0; e < entries->count; e++) {
      const double *outflow = entries->loads + e * (1 + 2 * m) + 1 + m;
      const int32_t *traces = f->traces + entries->cells[e] * m;
      entry_state(f, entries, e, state);
      for (int i = 0; i < m; i++) x[traces[i] * count + entries->ports[e]] += state[1 + i] - entries->factors[e][s] * outflow[i];
    }
    memset(x + f->free_count * count, 0, count * sizeof(V)); /* stands for every fixed trace */
    for (int64_t group = 0; group < groups; group++) {
      const int64_t first = group * count / groups, end = (group + 1) * count / groups;
      mark_loaded(f, entries, first, end, loaded);
      switch (end - first) { CASE(1); CASE(2); CASE(3); CASE(4); CASE(5); CASE(6); CASE(7); CASE(8); CASE(9); CASE(10); }
    }
  }
}

/* A plain cell's case of cell_state is written out, so that the ports share its coupling. */
INLINE void cell_states_by_type(CELL, const Solution *solution, int64_t c, V *restrict states) {
  const Entries *entries = solution->entries;
  const int64_t count = entries->port_count;
  const V *x = traces_of(solution, f->slice), *own[m];
  V w[m];
  for (int j = 0; j < m; j++) own[j] = x + f->traces[c * m + j] * count;
  if (plain) coupling(f, m, c, w);
  for (int64_t p = 0; p < count; p++) {
    V *state = states + p * (1 + m), traces[m], value = zero;
    for (int j = 0; j < m; j++) traces[j] = plain ? own[j][p] : -own[j][p];
    if (!plain) {
      cell_state(f, m, 1, 0, c, &zero, traces, 1, state, state + 1);
      continue;
    }
    for (int j = 0; j < m; j++) value += w[j] * traces[j];
    state[0] = value *= f->locals[c];
    for (int i = 0; i < m; i++) {
      V sum = zero;
      for (int j = 0; j < m; j++) sum += f->matrices[(c * m + i) * m + j] * traces[j];
      state[1 + i] = w[i] * value - f->scale[c][f->slice] * sum;
    }
  }
  for (int64_t e = entries->starts[c]; e < entries->starts[c + 1]; e++) {
    V state[1 + m];
    entry_state(f, entries, e, state);
    for (int i = 0; i <= m; i++) states[entries->ports[e] * (1 + m) + i] += state[i];
  }
}

/* For each port, the value and then the outflows of a cell. */
static __attribute__((noinline)) void cell_states(const Factor *f, const Solution *solution, int64_t c, V *states) {
  BY_CELL_TYPE(cell_states_by_type, solution, c, states);
}

/* readings (sensors, ports) += each sensor's source times the value, less its drives times the outflows.
 * Here and below, `states` is scratch for (1 + m) vectors a port. */
void read_ports(const Solution *solution, const Entries *sensors, Lanes *readings, V *states) {
  const int64_t count = solution->entries->port_count;
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(solution->factor, s), *f = &slice;
    for (int64_t e = 0, m = f->m; e < sensors->count; e++) {
      const double *load = sensors->loads + e * (1 + 2 * m);
      if (e == sensors->starts[sensors->cells[e]]) cell_states(f, solution, sensors->cells[e], states);
      for (int64_t p = 0; p < count; p++) {
        V sum = load[0] * states[p * (1 + m)];
        for (int i = 1; i <= m; i++) sum -= load[i] * states[p * (1 + m) + i];
        readings[sensors->ports[e] * count + p][s] += sensors->factors[e][s] * sum;
      }
    }
  }
}

/* (cells, ports) */
void port_values(const Solution *solution, Lanes *values, V *states) {
  const int64_t count = solution->entries->port_count;
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(solution->factor, s), *f = &slice;
    for (int64_t c = 0; c < f->cell_count; c++) {
      cell_states(f, solution, c, states);
      for (int64_t p = 0; p < count; p++) values[c * count + p][s] = states[p * (1 + f->m)];
    }
  }
}

/* Pairs of a left and a right port, each with a weight. Those with one right port should follow each other. */
typedef struct {
  int64_t count;
  const int64_t *left, *right;
  const Lanes *weights;
} Pairs;

INLINE void sum_in_cell(CELL, const Pairs *pairs, const double *mass, const V *left, const V *right, V *by_flows,
                        V *by_values) {
  V flow_sum = zero, value_sum = zero;
  for (int64_t pair = 0; pair < pairs->count;) {
    const int64_t p = pairs->right[pair];
    V mixed[1 + m];
    for (int i = 0; i <= m; i++) mixed[i] = zero;
    for (; pair < pairs->count && pairs->right[pair] == p; pair++)
      for (int i = 0; i <= m; i++) mixed[i] += pairs->weights[pair][f->slice] * left[pairs->left[pair] * (1 + m) + i];
    value_sum += mixed[0] * right[p * (1 + m)];
    V sum = zero;
    for (int i = 0; i < m; i++) {
      V product = zero;
      for (int j = 0; j < m; j++) product += mass[i * m + j] * mixed[1 + j];
      sum += product * right[p * (1 + m) + 1 + i];
    }
    flow_sum += sum;
  }
  *by_flows = flow_sum;
  *by_values = value_sum;
}

/* In each cell, the weighted sums of left flows . mass right flows, and of left value times right value. */
void sum_pairs(const Solution *left, const Solution *right, const Pairs *pairs, const double *mass, Lanes *by_flows,
               Lanes *by_values, V *states) {
  for (int s = 0; s < SLICES; s++) {
    const Factor slice = sliced(left->factor, s), *f = &slice;
    V *others = left == right ? states : states + left->entries->port_count * (1 + f->m);
    for (int64_t c = 0; c < f->cell_count; c++) {
      cell_states(f, left, c, states);
      if (left != right) cell_states(f, right, c, others);
      BY_CELL_TYPE(sum_in_cell, pairs, mass + c * f->m * f->m, states, others, by_flows[c] + s, by_values[c] + s);
    }
  }
}
