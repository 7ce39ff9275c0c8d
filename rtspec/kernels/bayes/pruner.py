"""Pruning inside the stream (section IV), in slices that each cost about one sample's update.

A round takes a snapshot of the mean m and the covariance V, inverts V, and keeps the frequencies p
with the greatest y_p' H_pp^-1 y_p, where H = V^-1 and y = H m (eq 38). They are chosen one after
another, so the search is exact for one frequency, and greedy for more.

The filter runs on meanwhile, and a change that suited the snapshot no longer fits. But the filter
is linear: the change is taken through the gains of the samples since, and then added. From there
on the state is what it would have been, had the snapshot been pruned at once.
"""

from rtspec.kernels.bayes.covariance import Covariance, covariance_at, place, sweep
from rtspec.kernels.bayes.peaks import phases_known
from rtspec.kernels.bayes.update import Bayes
from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import Stage, step
from rtspec.kernels.lang import (
    HOST,
    Const,
    Ints,
    Reals,
    RealTable,
    by_precision,
    kernel,
    real,
    sqrt,
)
from rtspec.kernels.limits import HUGE, TINY
from rtspec.kernels.status import OK
from rtspec.kernels.vector import dot

# The part of each variance that is added to it, so that rounding leaves every pivot positive.
RIDGE = by_precision(2e-6, 1e-14)
# Between rounds, a snapshot and a sweep take turns this many samples apart, to no effect. That
# keeps them in the caches: a round's first samples would else cost several times the others.
REHEARSAL = 32

# The tasks of a round, in order. SCAN and PIVOT come again for each frequency kept.
IDLE = 0
PIVOT = 1
FINISH = 2
NEGATE = 3
SCAN = 4
CONCLUDE = 5
REPLAY = 6


class Pruner(Stage):
    """A spectrum in which all but a few frequencies are set to zero, every so often."""

    source: Bayes
    every: Const[int]  # samples used, from one snapshot to the next
    keep: Const[int]
    slices: Const[int]  # for each sample
    scan_bins: Const[int]  # for each slice
    replay_rows: Const[int]  # for each slice
    capacity: Const[int]  # the samples that a round lasts
    waited: int
    task: int
    at: int  # the coefficient, bin or row that the task has reached
    best: int
    best_score: real
    kept_count: int
    kept: Ints  # 1 for each bin chosen
    work: Covariance  # V, then D H D, where D holds the first pivots
    selector: Reals  # zeros, with a one that makes a sweep fetch a column
    evidence: Reals  # m, then D y
    coupling: Reals  # the offset's covariance with each coefficient, then D H times that
    scales: Reals  # D
    change: Reals  # m, then the pruned mean less m
    offset_change: real
    rows: int  # samples since the snapshot
    bases: RealTable  # c of each
    gains: RealTable  # its Kalman gain
    offset_gains: Reals

    @staticmethod
    def is_sound(s: "Pruner") -> bool:
        model = s.source.model
        reach = {PIVOT: model.count, SCAN: model.bins, REPLAY: s.rows + 1}.get(s.task, 1)
        in_range = 0 <= s.at < reach and 0 <= s.best < model.bins and 0 <= s.rows <= s.capacity
        return in_range and IDLE <= s.task <= REPLAY and 0 <= s.waited <= s.every


@kernel
def take_snapshot(s: Pruner) -> None:
    for i in range(len(s.work.blocks)):
        s.work.blocks[i] = s.source.model.p.blocks[i]
    offset_pending = s.source.model.p.offset_pending
    for i in range(s.work.size):
        u = s.source.model.p.pending[i]
        s.work.pending[i] = u
        s.coupling[i] = s.source.model.p.border[i] - u * offset_pending
        s.evidence[i] = s.source.mean[i]
        s.change[i] = s.source.mean[i]
    for k in range(s.source.model.bins):
        s.kept[k] = 0
    s.kept_count = 0
    if s.waited == s.every:
        s.waited = 0
        s.rows = 0
        s.task = PIVOT


@kernel
def eliminate(s: Pruner) -> None:
    """Eliminate a coefficient, whose column a sweep has fetched. The next sweep finishes the job.

    This is Goodnight's sweep operator with the pivot's row and column scaled by the pivot d, which
    leaves them as they are: the rest is a plain downdate, and the diagonal element becomes -d.
    """
    k = s.at
    inverting = s.kept_count == 0
    d = s.work.gain[k]
    if inverting:
        variance = covariance_at(s.source.model.p, k, k)
        d = 1.0 if variance == 0.0 and d == 0.0 else d + RIDGE * variance
    if not d > 0.0:  # rounding has ruined the snapshot: wait for the next
        s.task = IDLE
        s.at = 0
        return
    s.scales[k] = d if inverting else s.scales[k] / d
    s.work.blocks[place(s.work, k, k)] = -d
    scale = 1.0 / sqrt(d)
    evidence = s.evidence[k]
    coupling = s.coupling[k]
    evidence_step = evidence * scale
    coupling_step = coupling * scale if inverting else 0.0
    for i in range(s.work.size):
        u = s.work.gain[i] * scale
        s.work.pending[i] = u
        s.evidence[i] -= u * evidence_step
        s.coupling[i] -= u * coupling_step
    s.work.pending[k] = 0.0
    s.evidence[k] = evidence
    s.coupling[k] = coupling

    s.at = k + 1
    if inverting and s.at == s.source.model.count:
        s.task = FINISH
        s.at = 0
    elif not inverting and (phases_known(s.source) or s.at % 2 == 0):
        s.task = CONCLUDE if s.kept_count == s.keep else SCAN
        s.at = 0


@kernel
def sweep_once(s: Pruner) -> None:
    """Apply the last pivot's downdate, and go on to the next pivot."""
    s.selector[s.at] = 1.0
    sweep(s.work, s.selector, 0.0)
    s.selector[s.at] = 0.0
    if HOST:
        s.work.upwards = not s.work.upwards
    if s.task == PIVOT:
        eliminate(s)
    elif s.task == FINISH:
        s.task = NEGATE


@kernel
def negate(s: Pruner) -> None:
    """The pivots have left -D H D. The offset's coupling is freed of D now, while D is whole."""
    for i in range(len(s.work.blocks)):
        s.work.blocks[i] = -s.work.blocks[i]
    for i in range(s.source.model.count):
        s.work.pending[i] = 0.0
        s.coupling[i] /= s.scales[i]
    s.task = SCAN


@kernel
def score(s: Pruner, k: int) -> real:
    """y_p' H_pp^-1 y_p, for the coefficients p of one bin."""
    if phases_known(s.source):
        return s.evidence[k] / covariance_at(s.work, k, k) * s.evidence[k]
    a = 2 * k
    per_aa = 1.0 / covariance_at(s.work, a, a)
    ab = covariance_at(s.work, a + 1, a)
    bb = covariance_at(s.work, a + 1, a + 1) - ab * per_aa * ab
    ya = s.evidence[a]
    yb = s.evidence[a + 1] - ab * per_aa * ya
    return ya * per_aa * ya + yb / bb * yb


@kernel
def scan(s: Pruner) -> None:
    """Score some of the bins; after the last, keep the best."""
    bins = s.source.model.bins
    best = s.best
    best_score = -1.0 if s.at == 0 else s.best_score
    end = min(s.at + s.scan_bins, bins)
    for k in range(s.at, end):
        if s.kept[k] == 0:
            candidate = score(s, k)
            if candidate > best_score:
                best = k
                best_score = candidate
    s.best = best
    s.best_score = best_score
    s.at = end
    if end == bins:
        s.kept[best] = 1
        s.kept_count += 1
        s.at = best if phases_known(s.source) else 2 * best
        s.task = PIVOT


@kernel
def conclude(s: Pruner) -> None:
    """m_p = H_pp^-1 y_p, and zero elsewhere. The offset follows by its covariance with them."""
    per_bin = 1 if phases_known(s.source) else 2
    for i in range(s.work.size):
        s.change[i] = -s.change[i]
    for k in range(s.source.model.bins):
        if s.kept[k] != 0:
            for i in range(per_bin * k, per_bin * (k + 1)):
                s.change[i] += s.evidence[i] * s.scales[i]
    s.offset_change = dot(s.coupling, s.change, s.work.size)
    s.task = REPLAY


@kernel
def replay(s: Pruner) -> None:
    """Take the change through a few of the samples since the snapshot: change -= K c'change."""
    end = min(s.at + s.replay_rows, s.rows)
    for row in range(s.at, end):
        seen = s.offset_change + dot(s.bases[row], s.change, s.work.size)
        s.offset_change -= s.offset_gains[row] * seen
        for i in range(s.work.size):
            s.change[i] -= s.gains[row, i] * seen
    s.at = end


@kernel
def apply_change(s: Pruner) -> None:
    if abs(s.offset_change) < HUGE:  # not so for NaN, to which every failure leads
        s.source.offset_rest += s.offset_change
        for i in range(s.work.size):
            # In silence each round would shrink what is left, down to slow, subnormal numbers.
            value = s.source.mean[i] + s.change[i]
            s.source.mean[i] = 0.0 if abs(value) < TINY else value
    s.task = IDLE
    s.at = 0


@kernel
def note_sample(s: Pruner) -> None:
    row = s.rows
    scale = 1.0 / sqrt(s.source.innovation_var)
    s.offset_gains[row] = s.source.model.p.offset_pending * scale
    for i in range(s.work.size):
        s.bases[row, i] = s.source.model.basis[i]
        s.gains[row, i] = s.source.model.p.pending[i] * scale
    s.rows = row + 1


@kernel(inline=False)
def do_slices(s: Pruner) -> None:
    """One sample's share of a round. While idle, start a round if one is due, or else rehearse."""
    for done in range(s.slices):
        if s.task == IDLE and done > 0:
            break
        if s.task == IDLE and (s.waited == s.every or s.waited // REHEARSAL % 2 == 1):
            take_snapshot(s)
        elif s.task <= FINISH:
            sweep_once(s)
        elif s.task == NEGATE:
            negate(s)
        elif s.task == SCAN:
            scan(s)
        elif s.task == CONCLUDE:
            conclude(s)
        else:
            replay(s)
            if s.at == s.rows:
                apply_change(s)


@step.register
def pruner_step(s: Pruner, clock: Clock, x: real) -> int:
    status = step(s.source, clock, x)
    if status == OK:
        s.waited = min(s.waited + 1, s.every)
        if s.task != IDLE and s.rows < s.capacity:
            note_sample(s)
        else:
            s.task = IDLE
            s.at = 0
        if s.task != IDLE or s.waited == s.every or s.waited % REHEARSAL == 0:
            do_slices(s)
    return status
