"""Sentences that a run's results support. None recommends a procedure.

A difference is claimed only where its 95% Monte Carlo interval leaves out zero.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mse.core.rounding import percent
from mse.results.courses import Ribbon
from mse.results.differences import exceeds, reach
from mse.results.objectives import Objective, amount, listed, measured, span
from mse.results.outcomes import Horizons, Years, annual, later_change_sizes, risk
from mse.results.pooled import Pool
from mse.results.series import index_series, shared_indices
from mse.results.summaries import Summaries

HIGH_RISK = 0.1 + 1e-9
"""The share of years below the limit that is flagged. One tuned to just 10% is not."""
MUCH_UNTAKEN = 0.05
"""The share of a TAC, left by the fleets, from which that is pointed out."""
_SLIGHT_SHARE = 0.01
_FISHED_OUT, _PRESENT_YEARS = 0.2, 3


@dataclass(frozen=True)
class Finding:
    kind: str
    procedures: tuple[str, ...]
    text: str


def tonnes(value: float) -> str:
    """To three figures, which is as far as an outcome is known."""
    return f"{float(f'{value:.3g}'):,.0f}"


def comparisons(pool: Pool, names: list[str], when: Horizons) -> Iterator[Finding]:
    """Which procedures lead on catch, stability and long-run risk."""
    if len(names) < 2:
        return
    measures = (
        (
            ("catch", f"Average catch over {span(when.whole)}", "high", 1),
            {name: annual(pool, name, "catch", when.whole).mean(axis=-1) for name in names},
            lambda value: f"{tonnes(value)} t",
        ),
        (
            ("stability", "The average change in the TAC", "small", -1),
            {name: later_change_sizes(pool, name).mean(axis=-1) for name in names},
            percent,
        ),
        (
            ("risk", f"The risk of being below the limit in {span(when.long)}", "low", -1),
            {name: risk(pool, name, when.long) for name in names},
            percent,
        ),
    )
    for (kind, subject, good, sign), values, show in measures:
        means = {name: pool.mixture.mean(each) for name, each in values.items()}
        if np.isnan(list(means.values())).any():
            continue
        best, *others = sorted(names, key=lambda name: -sign * means[name])
        behind = [n for n in others if exceeds(sign * (values[best] - values[n]), pool.mixture)]
        ahead = [name for name in (best, *others) if name not in behind]
        text = f"{subject} does not differ measurably between the procedures."
        if behind and ahead != [best, *others][: len(ahead)]:
            # One that only might be worse has a worse mean than one that surely is.
            one, other = (f"under {name} ({show(means[name])})" for name in (best, behind[-1]))
            unsure = listed([f"{name} ({show(means[name])})" for name in ahead[1:]])
            text = f"{subject} is {good}er {one} than {other}. "
            text += f"There are too few futures to tell {best} from {unsure}."
        elif behind:
            level = listed([f"{name} ({show(means[name])})" for name in ahead])
            level += ", which cannot be told apart" * (len(ahead) > 1)
            last = f"{show(means[behind[-1]])} under {behind[-1]}"
            text = f"{subject} is {good}est under {level}, against {last}."
        yield Finding(kind, tuple(ahead) if behind else (), text)


def high_risk(pool: Pool, names: list[str], when: Horizons) -> Iterator[Finding]:
    risks = {name: pool.mixture.mean(risk(pool, name, when.long)) for name in names}
    if high := sorted((n for n in names if risks[n] >= HIGH_RISK), key=lambda n: -risks[n]):
        first, *rest = high
        parts = [f"{percent(risks[first])} of the time under {first}"]
        parts += [f"{percent(risks[name])} under {name}" for name in rest]
        text = f"In the long run ({span(when.long)}) the stock is below its limit {listed(parts)}."
        yield Finding("high risk", tuple(high), text)


def above_msy(
    pool: Pool, names: list[str], objectives: Mapping[str, Objective], when: Horizons
) -> Iterator[Finding]:
    """The typical TAC is above the typical MSY, in a period of the objective or else at first."""
    msy, parts = pool.points("msy"), {}
    for name in names:
        aimed = objectives[name][0].periods if name in objectives else ()
        for years in (*aimed, when.near):
            yearly = annual(pool, name, "tac", years)
            tac, typical = yearly.mean(axis=-1), pool.median(yearly.reshape(len(yearly), -1))
            clear = exceeds(tac - msy, pool.mixture) or exceeds((tac > msy) - 0.5, pool.mixture)
            if clear and typical > pool.median(msy):
                parts[name] = f"{name} ({tonnes(typical)} t in {span(years)})"
                break
    if parts:
        bases = {pool.results.history(each).attrs.get("reference_points") for each in pool.weights}
        proxy = "the study's proxy for " * ("proxy" in bases)
        yield Finding(
            "above MSY",
            tuple(parts),
            f"The typical TAC is above {proxy}the maximum sustainable yield (about "
            f"{tonnes(pool.median(msy))} t) under {listed(list(parts.values()))}. If kept up, "
            "such a catch leaves the stock overfished.",
        )


def untaken(pool: Pool, names: list[str], when: Horizons) -> Iterator[Finding]:
    """In most futures the fleets fall short of the TAC, so a catch differs from its TAC."""
    shares = {name: pool.median(pool.statistic(name, "tac_untaken", when.long)) for name in names}
    if short := [name for name in names if shares[name] >= MUCH_UNTAKEN]:
        parts = listed([f"{percent(shares[name])} of it under {name}" for name in short])
        yield Finding(
            "untaken",
            tuple(short),
            f"In the long run the fleets cannot take the whole TAC, and typically leave {parts}. "
            "The stock is spared that much, which flatters its status.",
        )


def fished_out(pool: Pool, names: list[str], when: Horizons) -> Iterator[Finding]:
    """An index collapses and the whole stock does not, as when one area gives most of the catch."""
    indices, falls = shared_indices(pool), []

    def left(years: np.ndarray, ribbon: Ribbon) -> float:
        """The long run's median over that of the first projected years; NaN in a gap."""
        median = ribbon.quantiles[2]
        with np.errstate(divide="ignore", invalid="ignore"):
            return median[years >= when.long[0]].mean() / median[:_PRESENT_YEARS].mean()

    for name in names if indices else ():
        course = pool.course(name)
        whole = left(course.years, course.ribbons["ssb"])
        for index, series in zip(indices, index_series(pool, name, indices), strict=True):
            if (share := left(*series)) < _FISHED_OUT * min(whole, 1):
                falls.append((share, index, name, whole))
    if falls:
        share, index, name, whole = min(falls)
        harmful = tuple(dict.fromkeys(each[2] for each in falls))
        yield Finding(
            "fished out",
            harmful,
            f"Part of the stock is fished out under {listed(list(harmful))}, which the totals "
            f"hide. In {span(when.long)} under {name}, the index {index} is typically at "
            f"{percent(share)} of today's level, while the whole stock is at {percent(whole)}.",
        )


def run_down(
    summaries: Summaries, met: Mapping[str, Objective], when: Horizons
) -> Iterator[Finding]:
    """A target is met while the stock shrinks, and is missed by the end of the projection."""
    pool, last = summaries.pool(), when.whole[1]
    alike: dict[tuple[Years, Years, str], list[tuple[str, str, str]]] = {}
    for name, (aim, *_) in met.items():
        period = max(aim.periods, key=lambda years: years[1])
        end = when.long if when.long[0] > period[1] else (last, last)
        value, error = measured(summaries, name, aim.statistic, end)
        then, later = (pool.statistic(name, "mean_ssb_ssbmsy", each) for each in (period, end))
        shrinks = exceeds(then - later, pool.mixture) and pool.median(later) < pool.median(then)
        if shrinks and aim.slack(value) < -error:
            fall = percent(1 - pool.median(later) / pool.median(then))
            label = summaries.statistic(aim.statistic).label
            label = "the chance of green" if aim.statistic == "p_green" else f"“{label}”"
            ending = amount(summaries, aim.statistic, value)
            alike.setdefault((period, end, label), []).append((name, fall, ending))
    for (period, end, label), rows in alike.items():
        names, falls, endings = (listed(list(each)) for each in zip(*rows, strict=True))
        meet = "meets its target" if len(rows) == 1 else "meet their targets"
        yield Finding(
            "run down",
            tuple(row[0] for row in rows),
            f"{names} {meet} while running the stock down: from {span(period)} to {span(end)} "
            f"the stock shrinks by {falls}, and {label} ends at {endings}.",
        )


def beaten(pool: Pool, names: list[str], when: Horizons) -> Iterator[Finding]:
    """Another is clearly better on some measure, and no worse on any."""
    scores = {name: _scores(pool, name, when) for name in names}
    for name in names:
        wins: dict[str, list[str]] = {}
        for other in names:
            gains = {key: scores[other][key] - own for key, own in scores[name].items()}
            gains = {key: gain for key, gain in gains.items() if not np.isnan(gain).any()}
            if all(_no_worse(pool, gain) for gain in gains.values()):
                better = (key[0] for key, gain in gains.items() if exceeds(gain, pool.mixture))
                wins[other] = list(dict.fromkeys(better))
        if wins and wins[winner := max(wins, key=lambda other: len(wins[other]))]:
            yield Finding(
                "beaten",
                (name, winner),
                f"{winner} beats {name} on {listed(wins[winner])}, and is not measurably worse "
                "on catch, stability or safety, whether at first or in the long run.",
            )


def _no_worse(pool: Pool, gain: np.ndarray) -> bool:
    """A large loss does not pass merely because there are too few replicates to prove it."""
    slight = max(pool.mixture.standard_error(gain), _SLIGHT_SHARE)
    return pool.mixture.mean(gain) >= -slight and not exceeds(-gain, pool.mixture)


def _scores(pool: Pool, name: str, when: Horizons) -> dict[tuple, np.ndarray]:
    """By (what is measured, when). More is better."""
    scores = {("stability", when.whole): -later_change_sizes(pool, name).mean(axis=-1)}
    for years in (when.near, when.long, when.whole):
        scores["catch", years] = annual(pool, name, "catch", years).mean(axis=-1)
        scores["safety", years] = -risk(pool, name, years)
        scores["the chance of green", years] = pool.statistic(name, "p_green", years)
    return scores


def worst_trial(summaries: Summaries, when: Horizons) -> Iterator[Finding]:
    """The trial that takes most from P(green), over all managed years and all procedures.

    A variant is set against the model that it varies, and any other against the reference set.
    """
    names, reference = summaries.procedures, summaries.reference_set
    bases = {
        model: summaries.pool(base if base in reference else None)
        for model, base in summaries.bases.items()
        if model not in reference
    }
    if not bases:
        return

    def green(pool: Pool) -> np.ndarray:
        values = np.mean([pool.statistic(name, "p_green", when.whole) for name in names], axis=0)
        return (pool.mixture.weights @ values)[None]

    def clear(values: np.ndarray, *models: str) -> bool:
        """The models may be sampled differently, so the widest of their intervals counts."""
        involved = {*models, *(each for model in models for each in bases[model].weights)}
        widest = max(reach(values, summaries.pool(model).mixture) for model in involved)
        return values.mean() > widest + 1e-9

    losses = {model: green(base) - green(summaries.pool(model)) for model, base in bases.items()}
    hurting = sorted((m for m in losses if clear(losses[m], m)), key=lambda m: -losses[m].mean())
    if not hurting:
        text = "No robustness trial measurably lowers the chance of green."
        yield Finding("no trial hurts", (), text)
        return
    worst, *others = hurting
    alike = [model for model in others if not clear(losses[worst] - losses[model], worst, model)]
    pools = bases[worst], summaries.pool(worst)
    risks = {n: [pool.mixture.mean(risk(pool, n, when.long)) for pool in pools] for n in names}
    exposed = max(names, key=lambda name: risks[name][1])
    before, after = (percent(green(pool).mean()) for pool in pools)
    text = f"The robustness trial that hurts most is {worst}"
    text += f", though {listed(alike)} cannot be told apart from it" * bool(alike)
    text += f". It lowers the chance of green in {span(when.whole)} from {before} to {after}"
    text += ", averaged over the procedures." if len(names) > 1 else "."
    if risks[exposed][1] > 0:
        before, after = map(percent, risks[exposed])
        text += f" The long-run risk under {exposed} is {after} in it, and {before} without it."
    yield Finding("worst trial", (exposed,), text)
