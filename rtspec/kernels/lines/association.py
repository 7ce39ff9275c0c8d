"""One round of association: which of an instant's candidate points goes to which track.

A round is a series of short slices, so that it can be spread over samples. Each slice returns its
cost, in about the time of one multiply and add. The paper gives the cases; the rules for merging,
confirming, crossing and a full table are ours.
"""

from rtspec.kernels.lang import kernel, real, sqrt, uint64
from rtspec.kernels.lines.assignment import NOBODY, start_assignment, step_assignment
from rtspec.kernels.lines.crossing import coast, is_crossing
from rtspec.kernels.lines.integrator import predict
from rtspec.kernels.lines.table import add_point, end_track, hops_between
from rtspec.kernels.lines.tracker import (
    ASSIGNING,
    COASTING,
    CONTINUING,
    CROWDED,
    FREE,
    MATCHING,
    PREDICTING,
    RESTING,
    SELECTING,
    STARTING,
    Tracker,
)

AMPLITUDE_GATE = 8.0  # as a ratio
# What a match is worth, against distances below 2: so the fewest deaths and births come first,
# and a confirmed track comes before a tentative one.
TENTATIVE_MATCH = 4.0
CONFIRMED_MATCH = 12.0
EVICTION_RATIO = 2.0
SLICE_COST = 20
COST_PER_ITEM = 5


def round_cost(lines: int) -> int:
    """The cost of a round in which no gates overlap."""
    return (6 * lines + 5) * (SLICE_COST + COST_PER_ITEM * lines)


@kernel
def swap_candidates(s: Tracker, i: int, j: int) -> None:
    freq_hz = s.freq_hz[i]
    amplitude = s.amplitude[i]
    weight = s.weight[i]
    s.freq_hz[i] = s.freq_hz[j]
    s.amplitude[i] = s.amplitude[j]
    s.weight[i] = s.weight[j]
    s.freq_hz[j] = freq_hz
    s.amplitude[j] = amplitude
    s.weight[j] = weight


@kernel
def select_candidate(s: Tracker, i: int) -> None:
    """Bring the strongest of the rest to place i, and merge into it those it cannot resolve."""
    strongest = i
    for j in range(i + 1, s.count):
        if s.amplitude[j] > s.amplitude[strongest]:
            strongest = j
    swap_candidates(s, i, strongest)
    power = 1.0
    shift_hz = 0.0
    for j in range(s.count - 1, i, -1):
        apart_hz = s.freq_hz[j] - s.freq_hz[i]
        if abs(apart_hz) < s.resolution_hz:
            ratio = s.amplitude[j] / s.amplitude[i]
            power += ratio * ratio
            shift_hz += ratio * ratio * apart_hz
            s.count -= 1
            swap_candidates(s, j, s.count)
    s.freq_hz[i] += shift_hz / power  # a fast sweep splits into poles on both sides of its centre


@kernel
def has_expired(s: Tracker, slot: int, later: real) -> bool:
    """Whether a track will have waited too long, `later` hops after this round."""
    table = s.table
    hops = hops_between(table, table.seen[slot], s.ticks) + later
    if hops > s.patience and s.passage[slot] == COASTING and hops <= s.longest_crossing:
        hops = hops_between(table, s.heard[slot], s.ticks) + later
    return hops > s.patience


@kernel
def predict_track(s: Tracker, slot: int) -> None:
    """End a track that has waited too long, or give it a row with the cost of each candidate."""
    table = s.table
    if has_expired(s, slot, 0.0):
        end_track(table, slot)
        return
    hops = hops_between(table, table.seen[slot], s.ticks)
    row = s.rows
    s.rows = row + 1
    s.slot[row] = slot
    s.match[row] = NOBODY
    freq_hz = predict(table.freq_hz[slot], table.order, hops)
    s.predicted_hz[row] = freq_hz
    level = table.amplitude[slot, 0]
    amplitude = max(predict(table.amplitude[slot], table.order, min(hops, 1.0)), 0.5 * level)
    gate_hz = table.gates_hz[table.points[slot] - 1]
    worth = CONFIRMED_MATCH if table.number[slot] > 0 else TENTATIVE_MATCH
    costs = s.assignment.costs[row]
    for j in range(max(s.count, table.capacity)):
        costs[j] = 0.0  # as good as no match
    for j in range(s.count):
        across = (s.freq_hz[j] - freq_hz) / gate_hz
        louder = max(s.amplitude[j], amplitude)
        softer = min(s.amplitude[j], amplitude)
        if abs(across) <= 1.0 and louder <= AMPLITUDE_GATE * softer:
            along = (louder - softer) / (louder + softer)
            costs[j] = sqrt(across * across + along * along) - worth


@kernel
def find_slot(s: Tracker, j: int) -> int:
    """The slot in which candidate j may start a track, or NOBODY."""
    table = s.table
    for row in range(s.rows):
        if s.match[row] == j:
            return NOBODY
        if abs(s.freq_hz[j] - s.predicted_hz[row]) < s.resolution_hz:
            return NOBODY
    weakest = 0
    for slot in range(table.capacity):
        if table.points[slot] == 0:
            return slot
        if table.amplitude[slot, 0] < table.amplitude[weakest, 0]:
            weakest = slot
    if s.amplitude[j] > EVICTION_RATIO * table.amplitude[weakest, 0]:
        s.evicted += uint64(1)
        end_track(table, weakest)
        return weakest
    s.refused += uint64(1)
    return NOBODY


@kernel(inline=False)
def advance_round(s: Tracker) -> int:
    """Do one slice of the round, and return its cost. The round is over when it is RESTING."""
    table = s.table
    problem = s.assignment
    stage = s.stage
    item = s.item
    s.item = item + 1
    slot = NOBODY  # which takes a candidate in this slice
    candidate = item
    if stage == SELECTING:
        if item < s.count:
            select_candidate(s, item)
        else:
            s.rows = 0
            s.stage = PREDICTING
    elif stage == PREDICTING:
        if item == table.capacity:
            start_assignment(problem, s.rows, max(s.rows, s.count))
            s.stage = ASSIGNING
        elif table.points[item] > 0:
            predict_track(s, item)
        else:
            return COST_PER_ITEM
    elif stage == ASSIGNING:
        s.item = 0
        if problem.row < problem.rows:
            step_assignment(problem)
        else:
            s.stage = MATCHING
    elif stage == MATCHING:
        for j in range(min(s.count, problem.columns)):
            row = problem.owner[j]
            if row != NOBODY and problem.costs[row, j] < 0.0:
                s.match[row] = j
        s.stage = CONTINUING if s.rows > 0 else STARTING
    elif stage == CONTINUING:
        candidate = s.match[item]
        if is_crossing(s, item):
            coast(s, item)
        elif candidate != NOBODY:
            slot = s.slot[item]
        if slot == NOBODY and has_expired(s, s.slot[item], 1.0):
            end_track(table, s.slot[item])  # no later round can save it
        if s.item == s.rows:
            s.stage = STARTING
    elif item < s.count:
        slot = find_slot(s, item)
    else:
        s.stage = RESTING
    if s.stage != stage:
        s.item = 0
    cost = SLICE_COST + COST_PER_ITEM * max(s.rows, s.count)
    if slot == NOBODY:
        return cost
    if table.points[slot] == 0:
        s.passage[slot] = CROWDED
    elif s.passage[slot] == COASTING:
        s.passage[slot] = FREE
    amplitude = s.amplitude[candidate]
    add_point(table, slot, s.ticks, s.freq_hz[candidate], amplitude, s.weight[candidate])
    return 2 * cost
