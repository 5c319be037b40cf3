"""Which series are no indices of abundance, whatever their headings, and which are in doubt."""

from collections.abc import Iterator, Mapping
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from mse.readers.tables import contents, headings

Named = Mapping[str, pd.Series]

DATES, CONSTANT, CODE = "a date or a count of years", "constant", "a code"
EFFORT, CATCH, PART = "effort", "a catch", "part of the catch"
_MOST_COMPARED = 25
"""Trios of series are compared only up to this many, since their number grows as its cube."""


def lone_role(name: str, series: pd.Series) -> str | None:
    """What a series is, if its own values show it to be no index."""
    if contents.follows_year(series):
        return DATES
    if contents.is_constant(series):
        return CONSTANT
    # An index may be rounded to a few values, but then it is headed as one.
    measured = headings.suggests_index(name) and not contents.is_whole(series)
    if contents.is_code(series) and not (measured or "pue" in name.casefold()):
        return CODE
    return None


def judge(series: Named, catches: Named, beside: Named) -> tuple[dict[str, str], list[str]]:
    """The role of each of `series` that is no index, and a clause for each doubt that is left.

    `catches` has the total under an empty name. `beside` are the table's other columns.
    """
    roles = {name: role for name, each in series.items() if (role := lone_role(name, each))}
    codes = {name: series[name] for name, role in roles.items() if role == CODE}

    def left() -> dict[str, pd.Series]:
        return {name: each for name, each in series.items() if name not in roles and len(each)}

    straight = [name for name, each in left().items() if contents.is_straight(each)]
    if len(straight) < len(left()):
        roles |= {name: DATES for name in straight if not headings.suggests_index(name)}
    landed = {name: each for name, each in beside.items() if headings.is_catch(name)}
    parts = contents.parts_of(catches[""], {**series, **landed})
    roles |= {name: PART for name in parts if name in left() and not headings.suggests_index(name)}
    for name, each in left().items():
        if not headings.suggests_index(name) and _copies(each, catches):
            roles[name] = CATCH
    found, unclear = _efforts(left(), {**catches, **landed}, beside)
    roles |= found
    unclear += [*_doubts(left(), catches[""]), *_breaks(left(), codes), *repeats(left())]
    return roles, unclear


def _copies(series: pd.Series, catches: Named) -> bool:
    """Whether a series is a catch, perhaps in other units."""
    return any(contents.is_rescaled(*contents.logs(series, catch)) for catch in catches.values())


def _efforts(series: Named, catches: Named, beside: Named) -> tuple[dict[str, str], list[str]]:
    """Effort, from catch = effort × CPUE. That is symmetric, so it does not say which is which."""
    roles: dict[str, str] = {}
    unclear = []
    efforts = {name: each for name, each in beside.items() if headings.is_effort(name)}
    factors = {**series, **efforts}
    wholes = {**catches, **series} if len(factors) <= _MOST_COMPARED else {"": catches[""]}
    for (one, other), whole in product(combinations(factors, 2), wholes):
        if whole in (one, other) or one in efforts:
            continue
        logs = _logs(wholes[whole], factors[one], factors[other])
        if not contents.is_product(*logs):
            continue
        effort = other if other in efforts else _which_is_effort(one, other, factors, logs)
        if effort is None or (whole in series and headings.suggests_index(whole)):
            unclear.append(
                f"{whole or 'the catch'} is {one} times {other}, so they are not all indices: "
                "one may be effort"
            )
        else:
            roles |= {
                name: role for name, role in ((effort, EFFORT), (whole, CATCH)) if name in series
            }
    return roles, unclear


def _logs(whole: pd.Series, one: pd.Series, other: pd.Series) -> np.ndarray:
    """Annual series are set against the catch of the whole year."""
    if (
        len(whole) > len(set(contents.years_of(whole)))
        and (one.index.to_numpy() % 1 < 0.0015).all()
    ):
        whole = whole.groupby(contents.years_of(whole)).transform("sum")
    return contents.logs(whole, one, other)


def _which_is_effort(one: str, other: str, series: Named, logs: np.ndarray) -> str | None:
    """By the headings, or by three signs together; not at all if the two disagree.

    Effort is counted in whole units, it is what moves the catch, and the index is in tonnes for
    each of those units.
    """
    verdicts, catch = set(), logs[0]
    for (effort, own), (index, rate) in permutations([(one, logs[1]), (other, logs[2])]):
        counted = contents.is_whole(series[effort]) and not contents.is_whole(series[index])
        drives = contents.correlation(catch, own) > 0.5 > 2 * contents.correlation(catch, rate)
        headed = headings.suggests_index(index) and not headings.suggests_index(effort)
        if headed or (counted and drives and abs(np.median(catch - own - rate)) < 0.01):
            verdicts.add(effort)
    return verdicts.pop() if len(verdicts) == 1 else None


def repeats(series: Named) -> Iterator[str]:
    """A clause for each index that repeats another, or is a sum, as that of all areas may be."""
    twice = "so the same data count twice and the intervals come out too narrow"
    for one, other in combinations(series, 2):
        if contents.is_rescaled(*contents.logs(series[one], series[other])):
            yield f"{other} is {one} on another scale, {twice}"
    for name, each in series.items():
        others = {other: values for other, values in series.items() if other != name}
        if len(each) >= 4 and (parts := contents.parts_of(each, others)):
            yield f"{name} is the total of {', '.join(parts)}, {twice}"


def _doubts(series: Named, catch: pd.Series) -> Iterator[str]:
    for name, each in series.items():
        others = {other: values for other, values in series.items() if other != name}
        if headings.suggests_index(name) or not others:
            continue
        if contents.may_be_code(each):
            yield f"{name} holds whole numbers that could be a code or an index"
        elif _barely_moves(each, others):
            yield f"{name} barely moves, so it could be a day of the year or an index"
        if _like_catch(*contents.logs(each, catch)):
            yield f"{name} is so like the catch that it could be a catch or an index"
        for other in filter(headings.suggests_index, others):
            if _like_effort(*_logs(catch, each, others[other])):
                yield f"the catch over {name} is close to {other}, so {name} could be effort"
    for one, other in permutations(series, 2) if len(series) <= _MOST_COMPARED else ():
        if _is_logarithm(*contents.logs(series[one], series[other])):
            yield f"{one} is the logarithm of {other}, so they are not both indices"
    for trio in combinations(series, 3) if len(series) <= _MOST_COMPARED else ():
        low, middle, high = sorted(trio, key=lambda name: series[name].median())
        if _are_limits(*contents.logs(series[low], series[middle], series[high])):
            yield f"{low} and {high} lie evenly about {middle}, like the limits of its interval"


def _is_logarithm(own: np.ndarray, other: np.ndarray) -> bool:
    if len(own) < 6:
        return False
    misses = (np.abs(np.exp(own) * base - other).max() for base in (1, np.log(10)))
    return bool(min(misses) < 0.05 * other.std())


def _barely_moves(series: pd.Series, others: Named) -> bool:
    own, *rest = (contents.logs(each)[0] for each in (series, *others.values()))
    widest = max((each.std() for each in rest if len(each)), default=0)
    return len(own) >= 10 and own.std() < min(0.05, widest / 4)


def _like_catch(own: np.ndarray, catch: np.ndarray) -> bool:
    if len(own) < 8 or abs(np.median(own - catch)) > np.log(5):
        return False
    return bool(np.std(own - catch) < 0.25 * own.std())


def _like_effort(catch: np.ndarray, own: np.ndarray, index: np.ndarray) -> bool:
    """A standardised index is only roughly catch over effort."""
    if len(own) < 12 or contents.correlation(own, index) > 0:
        return False
    return bool(np.std(catch - own - index) < 0.4 * own.std())


def _are_limits(low: np.ndarray, middle: np.ndarray, high: np.ndarray) -> bool:
    if len(middle) < 6 or not ((low < middle) & (middle < high)).all():
        return False
    centres = ((low + high) / 2, np.logaddexp(low, high) - np.log(2))
    return any(np.abs(centre - middle).max() < min(0.02, 0.1 * middle.std()) for centre in centres)


def _breaks(series: Named, codes: Named) -> Iterator[str]:
    """A lone index that jumps just where a code changes may be two series, end to end."""
    for name, each in series.items() if len(series) == 1 else ():
        for code, numbers in codes.items():
            values, labels = contents.logs(each, numbers)
            steps, changes = np.abs(np.diff(values)), np.diff(labels) != 0
            if not 0 < changes.sum() < len(set(labels)) or (~changes).sum() < 4:
                continue
            if steps[changes].max() > max(np.log(2), 1.5 * steps[~changes].max()):
                yield (
                    f"{name} jumps where {code} changes. If {code} numbers separate series, "
                    "head it 'index'; if not, confirm the index"
                )
