"""Where to look for the strongest line of a smoothed spectrum.

A seed holds what the fit of a line needs to know of the walk back, as that passes the sample to be
described. The fit itself must wait until the walk has passed the older samples too.
"""

from rtspec.kernels.bayes.peaks import beside, phases_known, spacing_hz
from rtspec.kernels.bayes.smoother import Smoother, smoothed_amplitude
from rtspec.kernels.lang import Reals, kernel, real
from rtspec.kernels.trig import TWO_PI

# The places in a seed.
RANK = 0  # of the bin, by frequency
SIZE = 1  # its amplitude; 0 if there is no seed
DRIFT_HZ = 2
STATES = 3  # of the bin below, the bin itself and the bin above
STATE = 4  # values: the sine's and the cosine's mean, then their r
SEED = STATES + 3 * STATE


@kernel
def smoothed_drift_hz(s: Smoother, rank: int, size: real) -> real:
    """How fast a bin's phasor turns, up to half the spacing. Its velocity is Z r."""
    i = 2 * s.source.by_frequency[rank]
    across = (s.mean[i] / size) * s.adjoint[i + 1] - (s.mean[i + 1] / size) * s.adjoint[i]
    drift_hz = across * s.source.model.p.growth[i] / (size * TWO_PI)
    most_hz = 0.5 * spacing_hz(s.source, rank, drift_hz)
    return min(max(drift_hz, -most_hz), most_hz)


@kernel
def share_beside(s: Smoother, rank: int, size: real, drift_hz: real) -> real:
    """The part of a bin's tone that lies in the residual, |z| (w tau)^2, and in the next bin."""
    k = s.source.by_frequency[rank]
    w = TWO_PI * drift_hz
    share = 2.0 * size * (w / s.rate_hz) * (w / s.source.model.p.growth[2 * k])
    j = s.source.by_frequency[beside(s.source, rank, drift_hz)]
    if j != k:
        ratio = drift_hz / (s.source.freqs_hz[j] - s.source.freqs_hz[k] - drift_hz)
        share += min(smoothed_amplitude(s, j), size * ratio * ratio)
    return share


@kernel
def write_seed(s: Smoother, seed: Reals, rank: int, drift_hz: real) -> None:
    k = s.source.by_frequency[rank]
    seed[RANK] = real(rank)
    seed[SIZE] = smoothed_amplitude(s, k)
    seed[DRIFT_HZ] = drift_hz
    if not phases_known(s.source):
        for side in range(3):
            j = s.source.by_frequency[min(max(rank + side - 1, 0), s.source.model.bins - 1)]
            for i in range(2):
                seed[STATES + side * STATE + i] = s.mean[2 * j + i]
                seed[STATES + side * STATE + 2 + i] = s.adjoint[2 * j + i]


@kernel(inline=False)
def choose_seeds(s: Smoother, seeds: Reals) -> None:
    """Pick two bins, where the walk back now stands.

    The first seems to see the strongest tone. The second has the greatest r: it lies next to the
    strongest tone in the residual, even where noise hides that tone in the bin itself.
    """
    paired = not phases_known(s.source)
    best = 0.0
    most_pulled = 0.0
    seeds[SIZE] = 0.0
    seeds[SEED + SIZE] = 0.0
    for rank in range(s.source.band_first, s.source.band_end):
        k = s.source.by_frequency[rank]
        size = smoothed_amplitude(s, k)
        drift_hz = smoothed_drift_hz(s, rank, size) if paired and size > 0.0 else 0.0
        strength = size if drift_hz == 0.0 else size + share_beside(s, rank, size, drift_hz)
        if strength > best:
            best = strength
            write_seed(s, seeds, rank, drift_hz)
        if paired:
            pulled = (
                s.adjoint[2 * k] * s.adjoint[2 * k] + s.adjoint[2 * k + 1] * s.adjoint[2 * k + 1]
            )
            if pulled > most_pulled:
                most_pulled = pulled
                write_seed(s, seeds[SEED:], rank, 0.0)
