/* The same model with fixed gains, as a C programmer would write it. Built with -DM=<frequencies>.
 * Sines and cosines have a loop each, so that the compiler uses the vector forms of both.
 * `along` and `across` have the offset's gain first. */
#include <math.h>

/* Large arrays are set apart within a page, as ours are. */
#define ROOM (M < 512 ? M : M + 80)

void run(int count, const double *t, const float *x, const double *freqs,
         const float *restrict along, const float *restrict across, float *amplitude)
{
    float a[ROOM] = {0}, b[ROOM] = {0}, s[ROOM], c[ROOM], angle[ROOM], offset = x[0];

    for (int n = 0; n < count; n++) {
        const double now = t[n] - t[0];
        for (int k = 0; k < M; k++) {
            const double turns = freqs[k] * now; /* in float, the phase would soon be lost */
            angle[k] = 6.2831853f * (float)(turns - rint(turns));
        }
        for (int k = 0; k < M; k++)
            s[k] = sinf(angle[k]);
        for (int k = 0; k < M; k++)
            c[k] = cosf(angle[k]);

        float e = x[n] - offset;
        for (int k = 0; k < M; k++)
            e -= a[k] * s[k] + b[k] * c[k];
        offset += along[0] * e;
        for (int k = 0; k < M; k++) {
            a[k] += e * (along[k + 1] * s[k] + across[k + 1] * c[k]);
            b[k] += e * (along[k + 1] * c[k] - across[k + 1] * s[k]);
        }
    }
    for (int k = 0; k < M; k++)
        amplitude[k] = sqrtf(a[k] * a[k] + b[k] * b[k]);
}
