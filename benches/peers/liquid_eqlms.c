/* Prints the speed of liquid-dsp's eqlms_cccf in million symbols a CPU second: best of five.
 * Usage: liquid_eqlms TAPS */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <liquid/liquid.h>

enum { SYMBOLS = 4096, ROUNDS = 5, TAP_UPDATES_A_ROUND = 1 << 25 };

static float complex draw(void) {
    return CMPLXF(2.0f * rand() / RAND_MAX - 1, 2.0f * rand() / RAND_MAX - 1);
}

static float complex decide(float complex x) {
    return CMPLXF(copysignf(M_SQRT1_2, crealf(x)), copysignf(M_SQRT1_2, cimagf(x)));
}

/* One pass over the samples, decision-directed if `known` is NULL. Returns the MSE. */
static float pass(eqlms_cccf equalizer, const float complex *samples, const float complex *known) {
    float squares = 0;
    for (int n = 0; n < SYMBOLS; n++) {
        float complex output;
        eqlms_cccf_push(equalizer, samples[n]);
        eqlms_cccf_execute(equalizer, &output);
        float complex symbol = known ? known[n] : decide(output);
        eqlms_cccf_step(equalizer, symbol, output);
        float complex error = symbol - output;
        squares += crealf(error) * crealf(error) + cimagf(error) * cimagf(error);
    }
    return squares / SYMBOLS;
}

int main(int argc, char **argv) {
    int taps = argc == 2 ? atoi(argv[1]) : 0;
    if (taps < 2 || taps > 4096) {
        fputs("usage: liquid_eqlms TAPS, from 2 to 4096\n", stderr);
        return 2;
    }
    static float complex samples[SYMBOLS], symbols[SYMBOLS];
    for (int n = 0; n < SYMBOLS; n++) {
        symbols[n] = decide(draw());
        samples[n] = symbols[n] + (n ? 0.3f * I * symbols[n - 1] : 0) + 0.05f * draw();
    }
    eqlms_cccf equalizer = eqlms_cccf_create(NULL, taps);
    eqlms_cccf_set_bw(equalizer, 0.1f);
    for (int i = 0; i < 8; i++)
        pass(equalizer, samples, symbols);

    int passes = TAP_UPDATES_A_ROUND / taps / SYMBOLS;
    double best_seconds = INFINITY;
    float mse = 0;
    for (int round = 0; round < ROUNDS; round++) {
        clock_t start = clock();
        for (int i = 0; i < passes; i++)
            mse = pass(equalizer, samples, NULL);
        best_seconds = fmin(best_seconds, (double)(clock() - start) / CLOCKS_PER_SEC);
    }
    eqlms_cccf_destroy(equalizer);
    if (!(mse < 0.05f)) {
        fprintf(stderr, "eqlms_cccf did not converge (MSE %g), so its time means nothing\n", mse);
        return 1;
    }
    printf("%.4f\n", 1e-6 * passes * SYMBOLS / best_seconds);
    return 0;
}
