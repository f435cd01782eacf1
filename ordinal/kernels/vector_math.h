/* Loops over arrays, written so that the compiler vectorises them.
 *
 * Where the loader can choose between versions of a function, each is built for
 * AVX-512, AVX2 and the baseline, so one binary runs on any processor.
 */
#ifndef ORDINAL_VECTOR_MATH_H
#define ORDINAL_VECTOR_MATH_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33

static inline uint64_t to_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
static inline double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

#if defined(__x86_64__) && defined(__GLIBC__) && __clang_major__ >= 14
/* Clang 14's target_clones cannot ask for AVX2 and FMA together, and takes "arch=" for a model of
 * processor, not a set of features. So define the loops once per target; clang adds the resolver. */
#define VECTORISED __attribute__((target("avx512f"))) static inline
#include "vector_math.h"
#define VECTORISED __attribute__((target("avx2,fma"))) static inline
#include "vector_math.h"
#define VECTORISED __attribute__((target("default"))) static inline
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED __attribute__((unused, target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"))) static
#else
#define VECTORISED static inline
#endif

#endif /* ORDINAL_VECTOR_MATH_H */

/* The loops, compiled once for each definition of VECTORISED above. */
#ifdef VECTORISED

/* exp(x) = 2^k exp(r) with |r| <= ln(2)/2. Results under 1e-307 become zero. */
VECTORISED void vector_exp(ptrdiff_t n, const double *x, double *out) {
    const double rounder = 0x1.8p52; /* adding it leaves round(v) in the low bits */
    for (ptrdiff_t i = 0; i < n; i++) {
        double v = x[i];
        double shifted = v * 0x1.71547652b82fep0 + rounder;
        double k = shifted - rounder;
        double r = (v - k * LN2_HIGH) - k * LN2_LOW;
        double s = 1.0 / 6227020800;
        s = s * r + 1.0 / 479001600;
        s = s * r + 1.0 / 39916800;
        s = s * r + 1.0 / 3628800;
        s = s * r + 1.0 / 362880;
        s = s * r + 1.0 / 40320;
        s = s * r + 1.0 / 5040;
        s = s * r + 1.0 / 720;
        s = s * r + 1.0 / 120;
        s = s * r + 1.0 / 24;
        s = s * r + 1.0 / 6;
        s = s * r + 0.5;
        s = (s * r * r + r) + 1.0;
        s *= from_bits((to_bits(shifted) + 1023) << 52);
        s = v < -707.0 ? 0.0 : s;
        out[i] = v > 709.0 ? INFINITY : s;
    }
}

/* log(x) = k ln(2) + 2 atanh((m - 1) / (m + 1)), for positive normal x = 2^k m only. */
VECTORISED void vector_log(ptrdiff_t n, const double *x, double *out) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL, one = 0x3ff0000000000000ULL;
    for (ptrdiff_t i = 0; i < n; i++) {
        uint64_t bits = to_bits(x[i]) + (one - root_half);
        double k = from_bits((bits >> 52) | 0x4330000000000000ULL) - (0x1p52 + 1023);
        double m = from_bits((bits & 0x000fffffffffffffULL) + root_half);
        double t = (m - 1.0) / (m + 1.0), q = t * t;
        double s = 2.0 / 21;
        s = s * q + 2.0 / 19;
        s = s * q + 2.0 / 17;
        s = s * q + 2.0 / 15;
        s = s * q + 2.0 / 13;
        s = s * q + 2.0 / 11;
        s = s * q + 2.0 / 9;
        s = s * q + 2.0 / 7;
        s = s * q + 2.0 / 5;
        s = s * q + 2.0 / 3;
        out[i] = k * LN2_HIGH + (2.0 * t + (t * q * s + k * LN2_LOW));
    }
}

VECTORISED double vector_dot(ptrdiff_t n, const double *x, const double *y) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum) simdlen(16)
    for (ptrdiff_t i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

/* sum of w x^2 */
VECTORISED double vector_weighted_square(ptrdiff_t n, const double *w, const double *x) {
    double sum = 0.0;
#pragma omp simd reduction(+ : sum) simdlen(16)
    for (ptrdiff_t i = 0; i < n; i++) sum += w[i] * x[i] * x[i];
    return sum;
}

/* out += a x */
VECTORISED void vector_add(ptrdiff_t n, double a, const double *x, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] += a * x[i];
}

/* out += a w x */
VECTORISED void vector_add_product(ptrdiff_t n, double a, const double *w, const double *x, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] += a * w[i] * x[i];
}

/* out = w x */
VECTORISED void vector_product(ptrdiff_t n, const double *w, const double *x, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = w[i] * x[i];
}

/* out = (x - centre) factor */
VECTORISED void vector_standardise(ptrdiff_t n, const double *x, double centre, double factor, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = (x[i] - centre) * factor;
}

/* out = at where y is the level, after where y is the next one, else zero */
VECTORISED void vector_select(ptrdiff_t n, const int *y, int level, const double *at, const double *after,
                              double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double a = at[i], b = after[i];
        out[i] = (y[i] == level ? a : 0.0) + (y[i] == level + 1 ? b : 0.0);
    }
}

/* out[r, c] += the inner product of a's column r and b's column c, or only for c <= r (and a few beyond)
 * if `lower`. For a few columns this beats BLAS, which would first repack them. */
VECTORISED void vector_inner_products(ptrdiff_t n, const double *a, ptrdiff_t rows, const double *b,
                                      ptrdiff_t columns, int lower, double *out, ptrdiff_t stride) {
    for (ptrdiff_t r = 0; r < rows; r += 4) {
        ptrdiff_t stop = lower && r + 4 < columns ? r + 4 : columns;
        const double *a0 = a + r * n, *a1 = r + 1 < rows ? a0 + n : a0;
        const double *a2 = r + 2 < rows ? a1 + n : a0, *a3 = r + 3 < rows ? a2 + n : a0;
        for (ptrdiff_t c = 0; c < stop; c += 2) {
            const double *b0 = b + c * n, *b1 = c + 1 < stop ? b0 + n : b0;
            double s00 = 0, s01 = 0, s10 = 0, s11 = 0, s20 = 0, s21 = 0, s30 = 0, s31 = 0;
#pragma omp simd reduction(+ : s00, s01, s10, s11, s20, s21, s30, s31)
            for (ptrdiff_t i = 0; i < n; i++) {
                s00 += a0[i] * b0[i], s01 += a0[i] * b1[i], s10 += a1[i] * b0[i], s11 += a1[i] * b1[i];
                s20 += a2[i] * b0[i], s21 += a2[i] * b1[i], s30 += a3[i] * b0[i], s31 += a3[i] * b1[i];
            }
            const double sums[4][2] = {{s00, s01}, {s10, s11}, {s20, s21}, {s30, s31}};
            for (ptrdiff_t j = 0; j < 4 && r + j < rows; j++)
                for (ptrdiff_t k = 0; k < 2 && c + k < stop; k++) out[(r + j) * stride + c + k] += sums[j][k];
        }
    }
}

#undef VECTORISED
#endif
