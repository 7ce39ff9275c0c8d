/* A sliding DFT: bins 1 to M of the last N samples, which must be evenly spaced.
 * Built with -DM=<frequencies> -DN=<window>. If `spectra` is given, it gets a row each sample. */
#include <math.h>

/* Large arrays are set apart within a page, as ours are. */
#define ROOM (M < 512 ? M : M + 80)

void run(int count, const float *x, float *restrict spectra, float *amplitude)
{
    float re[ROOM] = {0}, im[ROOM] = {0}, c[ROOM], s[ROOM], window[N] = {0};
    for (int k = 0; k < M; k++) {
        c[k] = (float)cos(6.283185307179586 * (k + 1) / N);
        s[k] = (float)sin(6.283185307179586 * (k + 1) / N);
    }

    for (int n = 0, oldest = 0; n < count; n++, oldest = oldest + 1 < N ? oldest + 1 : 0) {
        const float change = (x[n] - window[oldest]) * (2.0f / N);
        window[oldest] = x[n];
        for (int k = 0; k < M; k++) {
            const float r = re[k] + change, i = im[k];
            re[k] = r * c[k] - i * s[k];
            im[k] = r * s[k] + i * c[k];
        }
        if (spectra)
            for (int k = 0; k < M; k++)
                spectra[(long)n * M + k] = sqrtf(re[k] * re[k] + im[k] * im[k]);
    }
    for (int k = 0; k < M; k++)
        amplitude[k] = sqrtf(re[k] * re[k] + im[k] * im[k]);
}
