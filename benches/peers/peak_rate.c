/* Prints the core's peak rate of f32 multiply-adds, in millions a second: the best of five rounds. */
#include <stdio.h>
#include <time.h>

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
/* Enough independent sums that no multiply-add waits for the one before. */
#define SUMS 12
#define STEPS 100000000L

typedef float vector __attribute__((vector_size(4 * LANES)));
volatile float source = 0.5f, sink;

int main(void) {
    double best = 0;
    for (int round = 0; round < 5; round++) {
        vector sums[SUMS], factor = (vector){0} + source;
        for (int n = 0; n < SUMS; n++) sums[n] = factor + (float)n;
        clock_t start = clock();
        for (long step = 0; step < STEPS; step++) {
#pragma GCC unroll 12
            for (int n = 0; n < SUMS; n++) sums[n] = sums[n] * factor + factor;
        }
        double rate = 1e-6 * STEPS * SUMS * LANES * CLOCKS_PER_SEC / (double)(clock() - start);
        for (int n = 0; n < SUMS; n++) sink = sums[n][0];
        if (rate > best) best = rate;
    }
    printf("%.0f\n", best);
    return 0;
}
