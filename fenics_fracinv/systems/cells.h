/* The cells of factor.c, each with m outflows s and k values u. With W the conductance, B (m x k) the net outflows,
 * f the source and e the drive less the traces:
 *
 *   P = B' W B + diagonal    G = W B P^-1    H = W - G B' W        u = P^-1 f - G' e    s = H e + G f
 *
 * A plain cell has one value, and a W that is a fixed matrix times each sample's scale. It keeps only 1 / P, since
 * the rest is quicker made than read. Any other keeps H (a packed triangle), G' (k x m) and P^-1, in that order. */

#define CELL const Factor *f, const int m, const int k, const int plain

/* W b for a plain cell. */
INLINE void coupling(const Factor *f, int m, int64_t c, F *out) {
  for (int i = 0; i < m; i++) {
    double sum = 0;
    for (int j = 0; j < m; j++) sum += f->matrices[(c * m + i) * m + j] * f->net[c * m + j];
    out[i] = sum * f->scale[c][f->slice];
  }
}

INLINE void condense_plain(const Factor *f, int m, int64_t c, F *h) {
  F w[m], pivot = f->diagonal[c][f->slice];
  coupling(f, m, c, w);
  for (int i = 0; i < m; i++) pivot += w[i] * f->net[c * m + i];
  const F inverse = f->locals[c] = 1 / pivot;
  for (int i = 0; i < m; i++)
    for (int j = 0; j <= i; j++) *h++ = f->matrices[(c * m + i) * m + j] * f->scale[c][f->slice] - w[i] * w[j] * inverse;
}

/* x = (L L')^-1 x, for a factor by `factorise_block` and a vector with this stride. */
INLINE void divide(const F *factor, int k, F *x, int stride) {
  for (int a = 0; a < k; a++) {
    F sum = x[a * stride];
    for (int b = 0; b < a; b++) sum -= factor[triangle(a) + b] * x[b * stride];
    x[a * stride] = sum * factor[triangle(a) + a];
  }
  for (int a = k - 1; a >= 0; a--) {
    F sum = x[a * stride];
    for (int b = a + 1; b < k; b++) sum -= factor[triangle(b) + a] * x[b * stride];
    x[a * stride] = sum * factor[triangle(a) + a];
  }
}

static void condense(const Factor *f, int m, int k, int64_t c) {
  const Given *w = (const Given *)f->matrices + c * m * m;
  const double *net = f->net + c * m * k;
  const F scale = f->scale[c][f->slice];
  F *h = f->locals + c * f->local_size, *g = h + triangle(m), *inverse = g + k * m;
  F coupled[m * k], pivots[triangle(k)]; /* W B, and P */
  for (int a = 0; a < k; a++)
    for (int i = 0; i < m; i++) {
      F sum = zero;
      for (int j = 0; j < m; j++) sum += w[i * m + j][f->slice] * net[j * k + a];
      g[a * m + i] = coupled[i * k + a] = sum * scale;
    }
  for (int a = 0; a < k; a++)
    for (int b = 0; b <= a; b++) {
      F sum = a == b ? f->diagonal[c * k + a][f->slice] : zero;
      for (int i = 0; i < m; i++) sum += g[a * m + i] * net[i * k + b];
      pivots[triangle(a) + b] = sum;
    }
  factorise_block(pivots, 0, k);
  for (int a = 0; a < k; a++) {
    for (int b = 0; b < k; b++) inverse[a * k + b] = zero + (double)(a == b);
    divide(pivots, k, inverse + a * k, 1);
  }
  for (int i = 0; i < m; i++) divide(pivots, k, g + i, m);
  for (int i = 0; i < m; i++)
    for (int j = 0; j <= i; j++) {
      F sum = w[i * m + j][f->slice] * scale;
      for (int a = 0; a < k; a++) sum -= coupled[i * k + a] * g[a * m + j];
      *h++ = sum;
    }
}

/* Adds the H of a leaf's cells to its front. */
INLINE void add_cells(CELL, const Part *part, F *panel, F *update) {
  const int64_t n = part->eliminated;
  F own[plain ? triangle(m) : 1];
  for (int64_t place = part->first_cell; place < part->end_cell; place++) {
    const int64_t c = f->cells[place];
    const int32_t *slot = f->slots + c * m;
    if (plain) condense_plain(f, m, c, own);
    else condense(f, m, k, c);
    const F *h = plain ? own : f->locals + c * f->local_size;
    for (int i = 0; i < m; i++)
      for (int j = 0; j <= i; j++, h++) {
        const int32_t low = slot[i] < slot[j] ? slot[i] : slot[j], high = slot[i] + slot[j] - low;
        if (low < 0) continue;
        const F value = i != j && low == high ? 2 * *h : *h; /* two facets may share one trace */
        if (low < n) panel_row(panel, n, high)[low] += value;
        else update[triangle(high - n) + low - n] += value;
      }
  }
}

/* A load, and the state that it gives. If `correcting`, the state is there already, and the load is its defect. */
typedef struct {
  const Entry *source, *drive, *outflow;
  Entry *values, *flows;
  int slice, correcting;
} Job;

INLINE void cell_source(CELL, Job job, int64_t c, X *source) {
  for (int a = 0; a < k; a++) {
    source[a] = job.source[c * k + a][job.slice];
    if (!job.correcting) continue;
    source[a] -= f->diagonal[c * k + a][f->slice] * job.values[c * k + a][job.slice];
    for (int i = 0; i < m; i++) source[a] -= f->net[(c * m + i) * k + a] * job.flows[c * m + i][job.slice];
  }
}

/* u and s from f and e. Unless `driven`, e is taken to be zero, and only s is wanted. */
INLINE void cell_state(CELL, int64_t c, const X *source, X *e, int driven, X *values, X *flows) {
  if (plain) {
    F w[m];
    X excess = source[0];
    coupling(f, m, c, w);
    for (int i = 0; driven && i < m; i++) excess -= w[i] * e[i];
    values[0] = excess * f->locals[c];
    for (int i = 0; i < m; i++)
      if (driven) e[i] += f->net[c * m + i] * values[0];
      else flows[i] = w[i] * values[0];
    for (int i = 0; driven && i < m; i++) {
      X sum = nothing;
      for (int j = 0; j < m; j++) sum += f->matrices[(c * m + i) * m + j] * e[j];
      flows[i] = sum * f->scale[c][f->slice];
    }
    return;
  }
  const F *h = f->locals + c * f->local_size, *g = h + triangle(m), *inverse = g + k * m;
  for (int i = 0; i < m; i++) {
    X sum = nothing;
    for (int a = 0; a < k; a++) sum += g[a * m + i] * source[a];
    flows[i] = sum;
  }
  if (!driven) return;
  for (int i = 0; i < m; h += ++i) {
    X sum = h[i] * e[i];
    for (int j = 0; j < i; j++) sum += h[j] * e[j], flows[j] += h[j] * e[i];
    flows[i] += sum;
  }
  for (int a = 0; a < k; a++) {
    X sum = nothing;
    for (int b = 0; b < k; b++) sum += inverse[a * k + b] * source[b];
    for (int i = 0; i < m; i++) sum -= g[a * m + i] * e[i];
    values[a] = sum;
  }
}

/* The right-hand side of the traces' system: what would flow out if they were zero, less what should. */
INLINE void gather_loads(CELL, Job job, X *traces) {
  for (int64_t c = 0; c < f->cell_count; c++) {
    X source[k], e[m], values[k], flows[m];
    cell_source(f, m, k, plain, job, c, source);
    if (job.drive) {
      for (int i = 0; i < m; i++) e[i] = job.drive[c * m + i][job.slice];
      cell_state(f, m, k, plain, c, source, e, 1, values, flows);
    } else
      cell_state(f, m, k, plain, c, source, e, 0, values, flows);
    for (int i = 0; i < m; i++) {
      if (job.outflow) flows[i] -= job.outflow[c * m + i][job.slice];
      if (job.correcting) flows[i] += job.flows[c * m + i][job.slice];
      traces[f->traces[c * m + i]] += flows[i];
    }
  }
}

INLINE void recover_states(CELL, Job job, const X *traces) {
  const int s = job.slice;
  for (int64_t c = 0; c < f->cell_count; c++) {
    X source[k], e[m], values[k], flows[m];
    cell_source(f, m, k, plain, job, c, source);
    for (int i = 0; i < m; i++) e[i] = (job.drive ? job.drive[c * m + i][s] : nothing) - traces[f->traces[c * m + i]];
    cell_state(f, m, k, plain, c, source, e, 1, values, flows);
    for (int a = 0; a < k; a++) job.values[c * k + a][s] = job.correcting ? job.values[c * k + a][s] + values[a] : values[a];
    for (int i = 0; i < m; i++) job.flows[c * m + i][s] = job.correcting ? job.flows[c * m + i][s] + flows[i] : flows[i];
  }
}
