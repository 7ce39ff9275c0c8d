"""Sine, cosine and arctangent as polynomials, which give the same bits on every target.

Angles are in turns. The polynomials interpolate at Chebyshev nodes, highest power first, and are
exact to the rounding of each precision.
"""

from rtspec.kernels.lang import by_precision, int32, kernel, real, uint32, uint64

TWO_PI = 6.283185307179586
QUARTER_TURN = 0x4000000000000000  # as a phase
TURNS_PER_WORD = 2.0**-32
NEEDS_LOW_WORD = by_precision(False, True)
TAN_EIGHTH_PI = 0.41421356237309503

# sin(2 pi x) / x in powers of x^2, for |x| <= 1/4
SINE: tuple[float, ...] = by_precision(
    (39.759827, -76.581173, 81.602476, -41.341681, 6.2831853),
    (
        0.10089418096374177,
        -0.7177329661052467,
        3.8199279975429286,
        -15.094641670467752,
        42.0586939252569,
        -76.70585975282238,
        81.6052492760736,
        -41.341702240399755,
        6.283185307179586,
    ),
)
# atan(x) / (2 pi x) in powers of x^2, for |x| <= tan(pi/8)
ARCTANGENT: tuple[float, ...] = by_precision(
    (0.012686701, -0.022038152, 0.031789517, -0.05305077, 0.15915494),
    (
        0.003358606087507782,
        -0.006915892147746907,
        0.00905181574499436,
        -0.010567978399866729,
        0.012238908552810361,
        -0.014468412395514177,
        0.017683874618203997,
        -0.022736420272524826,
        0.031830988616525835,
        -0.053051647697290504,
        0.15915494309189532,
    ),
)


@kernel
def sine_near_zero(turns: real) -> real:
    """sin(2 pi turns), for |turns| <= 1/4."""
    square = turns * turns
    total = SINE[0]
    for i in range(1, len(SINE)):
        total = total * square + SINE[i]
    return total * turns


@kernel
def cosine(turns: real) -> real:
    """cos(2 pi turns), for |turns| <= 1/2."""
    return sine_near_zero(0.25 - abs(turns))


@kernel
def sine(turns: real) -> real:
    """sin(2 pi turns), for |turns| <= 1/2."""
    return sine_near_zero(max(min(turns, 0.5 - turns), -0.5 - turns))


@kernel
def phase_cosine(phase: uint64) -> real:
    """The cosine of a phase in units of 2^-64 turn."""
    words = real(int32(phase >> uint64(32)))
    if NEEDS_LOW_WORD:
        words += real(uint32(phase)) * TURNS_PER_WORD
    return cosine(words * TURNS_PER_WORD)


@kernel
def phase_sine(phase: uint64) -> real:
    return phase_cosine(phase - uint64(QUARTER_TURN))


@kernel
def angle(y: real, x: real) -> real:
    """atan2(y, x) in turns, from -1/2 to 1/2; 0 at the origin."""
    small = min(abs(x), abs(y))
    large = max(abs(x), abs(y))
    if large == 0.0:
        return 0.0
    ratio = small / large
    turns = 0.0
    if ratio > TAN_EIGHTH_PI:
        ratio = (ratio - 1.0) / (ratio + 1.0)
        turns = 0.125
    square = ratio * ratio
    total = ARCTANGENT[0]
    for i in range(1, len(ARCTANGENT)):
        total = total * square + ARCTANGENT[i]
    turns += total * ratio
    if abs(y) > abs(x):
        turns = 0.25 - turns
    if x < 0.0:
        turns = 0.5 - turns
    return -turns if y < 0.0 else turns
