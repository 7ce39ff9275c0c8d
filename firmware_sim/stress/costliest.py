"""Try every hard stream, then vary the costliest in search of worse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmware_sim.samples import Samples
from firmware_sim.stress.findings import Stress
from firmware_sim.stress.hard_streams import episode_length, hard_streams, varied
from firmware_sim.stress.probes import Probe, Readings
from firmware_sim.stress.recipes import Episode, Recipe, Scales, render
from rtspec.progress import progress_bar

_MOST_VARIATIONS = 40
_SEARCH_S = 4.0
_STREAM_S = 0.05  # of effort in measuring one stream; a costly filter gets shorter ones
_LEAD_IN_S = 0.3
_FEWEST_MEASURED = 14  # samples: two holes, or a restart and the stamps that prove it
_PARENTS = 4
_LONGEST_MEASURED_LEAD_IN = 4  # times the part of a stream that is always measured


class _Trial(NamedTuple):
    name: str
    recipe: Recipe
    readings: Readings


def _measured(trials: list[_Trial]) -> int:
    return sum(len(trial.readings.samples) for trial in trials)


def search(probe: Probe, scales: Scales, seed: int, progress: bool) -> Stress:
    opening = probe.read(render((Episode(8),), scales), 0)
    measuring_s, leading_s = probe.effort_s(opening)
    measured = min(max(int(_STREAM_S / measuring_s), _FEWEST_MEASURED), episode_length(scales))
    variations = min(int(_SEARCH_S / (measured * measuring_s)), _MOST_VARIATIONS)
    streams = hard_streams(scales, max(int(_LEAD_IN_S / leading_s), _FEWEST_MEASURED))

    def stream_of(recipe: Recipe) -> tuple[Samples, int]:
        first = sum(episode.length for episode in recipe[:-1])
        share = recipe[-1].length * measured // episode_length(scales)
        return render(recipe, scales)[: first + share], first

    def attempt(name: str, recipe: Recipe, with_care: bool = False) -> _Trial:
        return _Trial(name, recipe, probe.read(*stream_of(recipe), with_care))

    def sample_cost(trial: _Trial) -> float:
        return float(probe.judged(trial.readings.samples).max())

    def read_out_cost(trial: _Trial) -> float:
        return float(probe.judged(trial.readings.read_outs).max())

    def best(cost: Callable[[_Trial], float], among: list[_Trial]) -> list[_Trial]:
        return sorted(among, key=lambda trial: -cost(trial))[:_PARENTS]

    usual_lead_in = np.median([recipe[0].length for recipe in streams.values()])
    rng, trials = np.random.default_rng(seed), list[_Trial]()
    with progress_bar("hard streams", measured * (len(streams) + variations), progress) as bar:
        for name, recipe in streams.items():
            trials.append(attempt(name, recipe))
            bar.update(measured)
        allowance = _measured(trials) + 2 * variations * measured
        for turn in range(variations):
            if _measured(trials) > allowance:
                break
            # A long lead-in is too slow to repeat often.
            quick = [t for t in trials if turn % 10 == 0 or t.recipe[0].length <= usual_lead_in]
            parents = best(read_out_cost if turn % 4 == 3 else sample_cost, quick)
            parent = parents[rng.integers(len(parents))]
            name = f"{parent.name.removesuffix(', varied')}, varied"
            trials.append(attempt(name, varied(parent.recipe, scales, rng)))
            bar.update(measured)

    if not probe.is_noisy:
        # A lead-in goes unmeasured, yet a filter's first samples may be its costliest.
        for name, recipe, _ in best(sample_cost, trials):
            stream, first = stream_of(recipe)
            if first <= _LONGEST_MEASURED_LEAD_IN * measured:
                trials.append(_Trial(name, recipe, probe.read(stream, 0)))
    finalists = trials
    if probe.is_noisy:
        leaders = [*best(sample_cost, trials), *best(read_out_cost, trials)]
        finalists = [attempt(trial.name, trial.recipe, True) for trial in leaders]
    winner = max(finalists, key=sample_cost)
    stream = stream_of(winner.recipe)[0]
    first = len(stream) - len(winner.readings.samples)
    return Stress(
        winner.name,
        stream[: first + int(probe.judged(winner.readings.samples).argmax()) + 1],
        np.max([trial.readings.samples.max(axis=0) for trial in finalists], axis=0),
        np.max([trial.readings.read_outs.max(axis=0) for trial in finalists], axis=0),
        len(trials),
        _measured(trials),
    )
