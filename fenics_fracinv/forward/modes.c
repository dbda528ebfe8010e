/* The modes' functions f = d / (1 + theta d) of lanczos.py, their slopes 1 / (1 + theta d)^2, and sums of them.
 *
 * Complex numbers are pairs of doubles. Mode 0 is the constant 1, and `thetas` belong to the others. NumPy would make
 * four passes over an array of samples times modes times nodes, and divide one number at a time.
 */

enum { WIDTH = 8 }; /* nodes at a time */
typedef double Vector __attribute__((vector_size(WIDTH * sizeof(double))));
typedef struct { Vector re, im; } Complex;

static inline Complex load(const double *from, long count)
{
    Complex z = {0};
    for (long j = 0; j < count; j++) {
        z.re[j] = from[2 * j];
        z.im[j] = from[2 * j + 1];
    }
    return z;
}

static inline void store(Complex z, double *to, long count)
{
    for (long j = 0; j < count; j++) { /* callers pass a constant where they can, so that this is unrolled */
        to[2 * j] = z.re[j];
        to[2 * j + 1] = z.im[j];
    }
}

/* The functions, or the slopes, of all modes at d. */
static inline void evaluate(Complex d, long modes, const double *thetas, int slopes, Complex *f)
{
    f[0] = (Complex){0};
    f[0].re += slopes ? 0.0 : 1.0;
    for (long i = 1; i < modes; i++) {
        Vector re = 1 + thetas[i - 1] * d.re, im = thetas[i - 1] * d.im;
        Vector scale = 1 / (re * re + im * im);
        re *= scale; /* 1 / (1 + theta d) */
        im *= -scale;
        Complex other = slopes ? (Complex){re, im} : d;
        f[i] = (Complex){other.re * re - other.im * im, other.re * im + other.im * re};
    }
}

/* distance (samples, nodes) -> out (samples, kept + sums, nodes): the first `kept` modes' values, then for each row of
 * weights (sums, modes) the sum over all modes. */
void modal_values(long samples, long nodes, const double *distance, long modes, const double *thetas, int slopes,
                  long kept, long sums, const double *weights, double *out)
{
    Complex f[modes];
    for (long sample = 0; sample < samples; sample++)
        for (long first = 0; first < nodes; first += WIDTH) {
            long count = nodes - first < WIDTH ? nodes - first : WIDTH;
            evaluate(load(distance + 2 * (sample * nodes + first), count), modes, thetas, slopes, f);
            double *row = out + 2 * (sample * (kept + sums) * nodes + first);
            for (long i = 0; i < kept; i++, row += 2 * nodes)
                count == WIDTH ? store(f[i], row, WIDTH) : store(f[i], row, count);
            for (long k = 0; k < sums; k++, row += 2 * nodes) {
                Complex sum = {0};
                for (long i = 0; i < modes; i++) {
                    sum.re += weights[k * modes + i] * f[i].re;
                    sum.im += weights[k * modes + i] * f[i].im;
                }
                count == WIDTH ? store(sum, row, WIDTH) : store(sum, row, count);
            }
        }
}
