"""The tone tracker: a sample's way through it.

x - tones - baseline = error -> each tone's sums -> (once a hop) its oscillator
                             -> the search       -> (a few times a memory) a new tone
"""

from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import (
    find_lines,
    find_peak,
    lose_phase,
    read_residual,
    report,
    step,
)
from rtspec.kernels.lang import Const, Reals, Struct, is_nan, kernel, real
from rtspec.kernels.significance import deviations_for
from rtspec.kernels.status import MISSING, OK
from rtspec.kernels.tones.baseband import move_on, splice, spread
from rtspec.kernels.tones.baseline import remove_baseline
from rtspec.kernels.tones.census import (
    EDGE,
    Census,
    begin_track,
    is_inside,
    make_room,
    review_tone,
    start_tone,
    strongest_slot,
)
from rtspec.kernels.tones.fundamental import choose_lead, is_astray, review_fundamental
from rtspec.kernels.tones.motion import AFTER_GAP, UNKNOWN
from rtspec.kernels.tones.oscillators import (
    NOBODY,
    fit_tones,
    frequency_now,
    interrupt,
    predict_tones,
)
from rtspec.kernels.tones.periodogram import FLOOR, MARGIN, bin_of, frequency_of, new_periodogram
from rtspec.kernels.tones.rounds import begin_round, go_on, search_slice
from rtspec.kernels.tones.search import FOUND, RESTING, Search, new_search
from rtspec.kernels.tones.slow_start import (
    SLOW,
    SlowStart,
    add_to_block,
    has_settled_tone,
    new_slow_start,
    start_slow_tone,
)
from rtspec.kernels.tones.tone_rows import read_strongest_tone, read_tone_rows, read_tones

ROUNDS, HARMONIC_ROUNDS = 4, 12  # of the search in a memory; it also checks a harmonic tone
SCOUT_SAMPLES = 96  # in the scout's window
SCOUT_REST = 1.0
LONGEST_GAP = 16.0  # no sweep is carried further, and no phase at all
SURE = 1.8  # a harmonic candidate with this margin is a line at once, if it is the strongest
CORRECTING = 0.8  # the least margin that corrects the lead tone
RENEWED = 8.0  # its evidence after that


class Follower(Struct):
    census: Census
    search: Search
    # A strong tone far outside the band is noise to all others if the times are uneven. The scout
    # takes a short look at all frequencies now and then, so that such a tone is taken out too.
    scout: Search
    has_scout: Const[bool]
    slow: SlowStart
    round_time: Const[real]
    takes_turns: Const[bool]  # a hop has samples enough to give each either a tone or the search
    search_is_next: bool
    idle: real  # the time since the last sample that had a value
    restarted: bool  # the clock has, since then
    until_round: real
    until_scout: real
    residual: real


def new_follower(census: Census, false_alarm: float) -> Follower:
    o = census.tones.oscillators
    low, high, rate = census.low, census.high, o.rate
    top = min(high * o.harmonics, rate / 2)
    # A candidate must also be confirmed, so the search's own test may be twice as lax.
    deviations = deviations_for(false_alarm, ((high - low) * o.harmonics + 4) / 2)
    round_time = max(1 / (HARMONIC_ROUNDS if o.harmonics > 1 else ROUNDS), o.hop)
    takes_turns = o.hop * rate >= 2 * o.max_lines
    free = max(1 - o.slots / (o.hop * rate), 0.5) if takes_turns else 1
    search = new_search(
        new_periodogram(low, top, rate, 1 / round_time),
        (low, high),
        deviations=deviations,
        samples=max(0.9 * free * round_time * rate, 1),
        harmonics=o.harmonics,
        slots=o.slots,
    )
    resolution = max(rate / SCOUT_SAMPLES, 1.0)
    covered = (low - MARGIN + 1) / resolution, (top + MARGIN - 1) / resolution
    half = rate / resolution / 2
    has_scout = covered[0] > 1 or covered[1] < half - 1
    scout = new_search(
        new_periodogram(0, half if has_scout else 0, 2 * half, 2),
        covered,
        deviations=deviations_for(0.01, half),
        samples=1e3,
        resolution=resolution,
        scouting=True,
    )
    return Follower(
        takes_turns=takes_turns,
        census=census,
        slow=new_slow_start(census),
        search=search,
        scout=scout,
        has_scout=has_scout,
        round_time=round_time,
    )


@kernel(inline=False)
def take_candidate(s: Follower, clock: Clock) -> None:
    found = s.search
    o = s.census.tones.oscillators
    _, strongest = strongest_slot(s.census)
    slot = NOBODY
    if found.checking:
        if (
            o.lead != NOBODY
            and found.margin > CORRECTING
            and is_astray(s.census, o.lead, found.freq)
        ):
            slot = o.lead
    elif found.margin >= 1.0:
        slot = make_room(s.census, found.freq, found.amplitude)
    if slot != NOBODY:
        start_tone(s.census, slot, found.freq, found.amplitude, found.floor, 1.0)
        if found.checking and o.number[slot] > 0:
            s.census.tones.evidence[slot] = RENEWED
        else:
            sure = o.harmonics > 1 and found.margin > SURE and found.amplitude > strongest
            begin_track(s.census, slot, clock, found.margin, sure)
    if o.harmonics > 1:
        choose_lead(s.census)
    go_on(found)


@kernel(inline=False)
def take_outsider(s: Follower, clock: Clock) -> None:
    found = s.scout
    o = s.census.tones.oscillators
    freq = found.freq * found.resolution
    known = is_inside(s.census, freq, EDGE)
    for slot in range(o.slots):
        if o.partials[slot] > 0 and abs(frequency_now(o, slot) - freq) < found.resolution:
            known = True
    if not known:
        free = make_room(s.census, freq, found.amplitude)
        if free != NOBODY:
            floor = found.floor / found.resolution
            start_tone(s.census, free, freq, found.amplitude, floor, found.resolution)
            begin_track(s.census, free, clock, found.margin, False)
    go_on(found)


@kernel
def feed_search(s: Follower, dt: real, after_gap: bool, x: real) -> None:
    baseband = s.search.periodogram.baseband
    has_window = 6 * baseband.filled >= baseband.length
    s.until_round = max(s.until_round - dt, 0.0)
    if after_gap:
        if has_window:  # a burst of samples may be shorter than the wait for a round
            begin_round(s.search)
        splice(baseband)
    else:
        move_on(baseband, dt)
        if s.search.stage == RESTING and s.until_round == 0.0 and has_window:
            s.until_round = s.round_time - 0.5 / s.search.periodogram.rate
            begin_round(s.search)
    if not s.census.tones.oscillators.blind:
        spread(baseband, x)


@kernel
def feed_scout(s: Follower, dt: real, x: real) -> None:
    """Fill one window; it then stands still until the round and the rest are over."""
    baseband = s.scout.periodogram.baseband
    if s.until_scout > 0.0:
        s.until_scout -= dt
    elif baseband.filled == baseband.length:
        begin_round(s.scout)
        baseband.filled = 0
        s.until_scout = SCOUT_REST
    elif dt * s.scout.resolution > baseband.gap:
        splice(baseband)
    else:
        move_on(baseband, dt * s.scout.resolution)
        spread(baseband, x)


@kernel
def feed_slow_start(s: Follower, dt: real, x: real) -> None:
    """It is tried while the spectrum's tallest bin is slow, stands out, and has no settled tone."""
    if add_to_block(s.slow, dt, x):
        p = s.search.periodogram
        freq = frequency_of(p, p.tallest_at)
        if freq < SLOW and p.tallest > s.search.single * p.table[bin_of(p, freq), FLOOR] > 0.0:
            s.slow.is_due = not has_settled_tone(s.census)


@kernel
def work_on_search(s: Follower, clock: Clock) -> None:
    if s.slow.used and s.slow.is_due:
        p = s.search.periodogram
        start_slow_tone(s.slow, s.census, clock, p.table[bin_of(p, SLOW), FLOOR])
        return
    for _ in range(s.search.slices):
        if s.search.stage == FOUND:
            take_candidate(s, clock)
        elif s.search.stage != RESTING:
            search_slice(s.search, s.census)
        elif not s.has_scout or s.scout.stage == RESTING:
            break
        elif s.scout.stage == FOUND:
            take_outsider(s, clock)
        else:
            search_slice(s.scout, s.census)


@kernel
def work_on_tone(s: Follower, slot: int, clock: Clock) -> None:
    o = s.census.tones.oscillators
    p = s.search.periodogram
    review_tone(s.census, slot, clock, p.table[bin_of(p, o.freq[slot]), FLOOR])
    if o.harmonics > 1 and o.partials[slot] > 0:
        review_fundamental(s.census, slot)


@step.register
def follower_step(s: Follower, clock: Clock, x: real) -> int:
    dt = min(s.idle + clock.dt * s.census.hertz, LONGEST_GAP)
    if is_nan(x):
        s.idle = dt
        return MISSING
    s.idle = 0.0
    o = s.census.tones.oscillators
    p = s.search.periodogram
    after_gap = dt > p.baseband.gap or s.restarted
    if after_gap:
        interrupt(o, UNKNOWN if s.restarted or dt == LONGEST_GAP else AFTER_GAP)
        s.restarted = False

    tones = predict_tones(o, dt)
    s.residual = x - o.inside
    error = remove_baseline(s.census.baseline, min(dt, p.baseband.gap), x - tones)
    error /= 1.0 + o.total_step  # midway through the LMS step, which keeps any number stable
    due = fit_tones(o, error)
    feed_search(s, dt, after_gap, error + o.shown)
    if s.has_scout and s.scout.stage == RESTING:
        feed_scout(s, dt, error)
    if s.slow.used:
        feed_slow_start(s, dt, x)

    if not s.takes_turns:
        if due != NOBODY:
            work_on_tone(s, due, clock)
        work_on_search(s, clock)
    elif due != NOBODY and not s.search_is_next:
        work_on_tone(s, due, clock)
        s.search_is_next = s.search.stage != RESTING or s.scout.stage != RESTING or s.slow.is_due
    else:
        work_on_search(s, clock)
        s.search_is_next = False
    return OK


@lose_phase.register
def follower_lose_phase(s: Follower) -> None:
    s.restarted = True


@read_residual.register
def follower_residual(s: Follower) -> real:
    return s.residual


@find_peak.register
def follower_peak(s: Follower, out: Reals) -> None:
    read_strongest_tone(s.census, out)


@find_lines.register
def follower_lines(s: Follower, freqs_hz: Reals, amplitudes: Reals, limit: int) -> int:
    return read_tones(s.census, freqs_hz, amplitudes, limit)


@report.register
def follower_report(s: Follower, out: Reals) -> None:
    read_tone_rows(s.census, out)
