"""An exact start for a clean tone of only a few cycles in a memory.

There a periodogram cannot part a tone from its image and from the offset, and the baseline has
absorbed some of it. So offset + sinusoid is fitted to the newest block means: the frequency by
Prony's method, the rest by least squares. A fit that is not all but perfect is dropped.
"""

from rtspec.kernels.clock import Clock
from rtspec.kernels.lang import Const, Struct, kernel, real, sqrt
from rtspec.kernels.limits import QUIET
from rtspec.kernels.ring import Ring, new_ring, ring_claim, ring_slot
from rtspec.kernels.tones.census import (
    EDGE,
    Census,
    begin_track,
    end_tone,
    is_inside,
    make_room,
    start_tone,
)
from rtspec.kernels.tones.oscillators import FIT, NOBODY
from rtspec.kernels.tones.phasor import phasor, product
from rtspec.kernels.trig import TWO_PI, angle, sine

SLOW = 3.5  # the frequencies that it serves are under this
SETTLING = 1.5  # a slow tone of this age is left alone
BLOCKS = 13
LAG = 2  # of Prony's equation, in blocks
FEWEST_CYCLES = 0.7  # in all the blocks
MISFIT = 0.005  # the greatest share of the variance that the fit may leave
LEVEL, SPACING = range(2)  # the columns of a block; the spacing is from the one before


class SlowStart(Struct):
    used: Const[bool]
    block_samples: Const[int]
    samples: int  # in the block so far
    first: real  # the value from which they are summed
    total: real
    time: real  # since the last block's centre
    times: real  # the sum of that
    is_due: bool
    blocks: Ring


def new_slow_start(census: Census) -> SlowStart:
    o = census.tones.oscillators
    return SlowStart(
        used=census.low < SLOW and o.harmonics == 1,
        block_samples=round(o.hop * o.rate),
        blocks=new_ring(BLOCKS, 2),
    )


@kernel
def add_to_block(s: SlowStart, dt: real, x: real) -> bool:
    """Return whether the sample ends a block, and there are enough of those."""
    if s.samples == 0:
        s.first = x
        s.total = 0.0
        s.times = 0.0
    s.time += dt
    s.times += s.time
    s.total += x - s.first
    s.samples += 1
    if s.samples < s.block_samples:
        return False
    block = s.blocks.rows[ring_claim(s.blocks)]
    block[LEVEL] = s.first + s.total / real(s.block_samples)
    block[SPACING] = s.times / real(s.block_samples)
    s.time -= block[SPACING]
    s.samples = 0
    return s.blocks.count == BLOCKS


@kernel
def has_settled_tone(census: Census) -> bool:
    o = census.tones.oscillators
    for slot in range(o.slots):
        if o.partials[slot] > 0 and o.freq[slot] < SLOW and census.tones.age[slot] >= SETTLING:
            return True
    return False


@kernel
def mean_at(s: SlowStart, age: int) -> real:
    """A block's mean, less the newest one's, so that an offset costs no precision."""
    return s.blocks.rows[ring_slot(s.blocks, age), LEVEL] - s.blocks.rows[s.blocks.newest, LEVEL]


@kernel
def turns_a_block(s: SlowStart) -> real:
    """y[n - LAG] + y[n + LAG] = 2 cos(LAG w) y[n] + constant. Return w in turns, or 0."""
    middles, ends, squares, products = 0.0, 0.0, 0.0, 0.0
    for age in range(LAG, BLOCKS - LAG):
        middle = mean_at(s, age)
        end = 0.5 * (mean_at(s, age - LAG) + mean_at(s, age + LAG))
        middles += middle
        ends += end
        squares += middle * middle
        products += middle * end
    mean = middles / real(BLOCKS - 2 * LAG)
    spread = squares - mean * middles
    shared = products - mean * ends
    if not (spread > QUIET * QUIET and abs(shared) < spread):
        return 0.0
    cos = shared / spread
    return angle(sqrt(1.0 - cos * cos), cos) / real(LAG)


@kernel
def fit_blocks(s: SlowStart, turns: real) -> tuple[real, real, real, bool]:
    """mean = offset + Re((re + j im) exp(-j 2 pi turns age)). Return these, and whether it fits."""
    step_cos, step_sin = phasor(turns)
    cos, sin = 1.0, 0.0
    c, d, y, cc, cd, cy, dy, yy = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for age in range(BLOCKS):
        value = mean_at(s, age)
        c += cos
        d += sin
        y += value
        cc += cos * cos
        cd += cos * sin
        cy += cos * value
        dy += sin * value
        yy += value * value
        cos, sin = product(cos, sin, step_cos, step_sin)
    share = 1.0 / real(BLOCKS)
    dd = real(BLOCKS) - cc - share * d * d
    cc -= share * c * c
    cd -= share * c * d
    cy -= share * c * y
    dy -= share * d * y
    inverse = 1.0 / max(cc * dd - cd * cd, 0.1)
    re = (cy * dd - dy * cd) * inverse
    im = (dy * cc - cy * cd) * inverse
    offset = s.blocks.rows[s.blocks.newest, LEVEL] + share * (y - re * c - im * d)
    return re, im, offset, re * cy + im * dy > (1.0 - MISFIT) * (yy - share * y * y)


@kernel
def clear_slow_tones(census: Census) -> int:
    """End all but one that has a number, and return its slot or NOBODY."""
    o = census.tones.oscillators
    kept = NOBODY
    for slot in range(o.slots):
        if o.partials[slot] > 0 and o.freq[slot] < SLOW:
            if kept == NOBODY and o.number[slot] > 0:
                kept = slot
            else:
                end_tone(census, slot)
    return kept


@kernel(inline=False)
def start_slow_tone(s: SlowStart, census: Census, clock: Clock, floor: real) -> None:
    """If the blocks hold one, start it in phase, on the offset that goes with it."""
    s.is_due = False
    turns = turns_a_block(s)
    span = 1e-6
    for age in range(BLOCKS - 1):
        span += s.blocks.rows[ring_slot(s.blocks, age), SPACING]
    freq = turns * real(BLOCKS - 1) / span
    if turns * real(BLOCKS) < FEWEST_CYCLES or freq > SLOW or not is_inside(census, freq, EDGE):
        return
    re, im, offset, fits = fit_blocks(s, turns)
    if not fits:
        return
    undroop = 0.5 * TWO_PI * turns / sine(0.5 * turns)  # of a block's mean
    cos, sin = phasor(freq * s.time)
    re, im = product(re, im, cos * undroop, sin * undroop)
    amplitude = sqrt(re * re + im * im)
    slot = clear_slow_tones(census)
    is_new = slot == NOBODY
    if is_new:
        slot = make_room(census, freq, amplitude)
    if slot != NOBODY:
        start_tone(census, slot, freq, amplitude, min(floor, 1e-3 * amplitude * amplitude), 1.0)
        if is_new:
            begin_track(census, slot, clock, 3.0, True)
        census.tones.age[slot] = SETTLING
        census.tones.oscillators.rows[slot, FIT] = re
        census.tones.oscillators.rows[slot, FIT + 1] = im
        census.baseline.level = offset
        census.baseline.trend = 0.0
