"""The loop over days that chooses a donor day, and fits its hours to each site."""

from typing import NamedTuple

import numpy as np

from evaluation.compiled import compiled, kernel

WET_MM, MOST_IN_AN_HOUR_MM = 0.05, 305.0
SEAM_POWER = 0.25
"""Of the rain in the hour before a day. Mostly it tells wet from dry, but a downpour goes on as one."""
_SHORTLIST, _NEIGHBOURS = 48, 8
_RANKS = np.cumsum(1 / np.arange(1, _NEIGHBOURS + 1)) / np.sum(1 / np.arange(1, _NEIGHBOURS + 1))
_LAST_HOUR_WEIGHT, _HALVINGS, _LONGEST_SHIFT, _LONGEST_GAP = 3.0, 6, 6, 3
_MOST_LEVELLING, _HEAVY_MM = 0.4, 15.0
_PLAIN_RATIO, _BLUNTING = 2.0, 0.25
"""Beyond that ratio of the totals, a peak's share of its total falls with this power of the ratio."""
_GOING_ON, _AN_HOUR_LATER = 1.6, 0.05
"""A day's first hour is sought at up to so many times the hour before it, and among the early hours by this cost."""
_OTHER_GAUGE, _A_KM, _WRONG_SEAM, _STEP_AT_THE_SEAM, _USED = 1.5, 0.01, 0.3, 1.5, 0.2
"""What speaks against a gauge's pattern, beside the squared logarithm of the ratio of the totals."""


class Donors(NamedTuple):
    """The observed `hours` (gauge, hour), with `log_totals` (day, gauge) that are NaN unless a day is whole and wet.

    `days[starts[month] : starts[month + 1]]` are a month's candidates, ordered by the first of their `features`.
    `before` is the wetness of the hour before each. By month, a peak's share of its total falls with the total to the
    power `steadiness`. `goes_on` is the chance that rain goes on into a wet day, and `at_the_edge` that a spell starts
    or ends just with the day.
    """

    hours: np.ndarray
    log_totals: np.ndarray
    days: np.ndarray
    starts: np.ndarray
    features: np.ndarray
    before: np.ndarray
    years: np.ndarray
    steadiness: np.ndarray
    goes_on: float
    at_the_edge: float


class Wanted(NamedTuple):
    """By day; `totals`, `shifts` in hours and `chances` also by site. No donor comes from a day's `barred` year."""

    totals: np.ndarray
    features: np.ndarray
    months: np.ndarray
    barred: np.ndarray
    ranks: np.ndarray
    shifts: np.ndarray
    chances: np.ndarray


@compiled(error_model="numpy")
def fill_hours(wanted: Wanted, donors: Donors, to_gauges: np.ndarray, exponent: float, out: np.ndarray) -> None:
    """Into `out` (day, hour, site), which holds zeros. The last day serves only as the one after the others."""
    sites = wanted.totals.shape[1]
    best, rows = np.empty(_NEIGHBOURS), np.zeros(_NEIGHBOURS, np.int64)
    hours, used = np.empty(24), np.empty(len(donors.hours))
    # The search knows the totals at the gauges, so there a pattern seldom needs much scaling.
    ungauged = [to_gauges[site].min() > 0 for site in range(sites)]
    for day in range(len(wanted.totals) - 1):
        if not wanted.features[day, 0] > 0:
            continue
        before = 0.0
        for site in range(sites if day else 0):
            if out[day - 1, 23, site] >= WET_MM:
                before += out[day - 1, 23, site] ** SEAM_POWER / sites
        row = _donor(wanted, day, before, donors, best, rows)
        # A wetter day rains longer as well as harder.
        donor, sharpening = donors.days[row], (wanted.features[day, 0] / donors.features[row, 0]) ** (2 * exponent - 2)
        used[:] = 0
        for site in range(sites):
            total = wanted.totals[day, site]
            if not total > 0:
                continue
            last = out[day - 1, 23, site] if day else 0.0
            raining, dry_next = last >= WET_MM, wanted.totals[day + 1, site] < WET_MM
            gauge = _gauge(donors, donor, total, last, dry_next, to_gauges[site], used)
            used[gauge] += 1
            record = donors.hours[gauge]
            first = _first_hour(record, 24 * donor, wanted.shifts[day, site] * (to_gauges[site, gauge] > 0), total)
            for hour in range(24):
                hours[hour] = record[first + hour]
            _scale(hours, total, sharpening, donors.steadiness[wanted.months[day]] * ungauged[site])
            chance, wet_before = wanted.chances[day, site], record[first - 1] >= WET_MM
            moves = chance > donors.at_the_edge
            if raining and not wet_before and chance < donors.goes_on:
                _start_at_once(hours)
            elif moves and not raining and (wet_before or record[first] < WET_MM):
                _start_later(hours, chance, 0, 1)
            if raining and hours[0] >= WET_MM:
                # The chance's later digits are independent of the choices above.
                _go_on(hours, last * _GOING_ON * (100 * chance % 1))
            if moves and dry_next and (record[first + 24] >= WET_MM or record[first + 23] < WET_MM):
                _start_later(hours, chance, 23, -1)
            for hour in range(24):
                out[day, hour, site] = hours[hour]


@kernel
def _donor(wanted: Wanted, day: int, before: float, donors: Donors, best: np.ndarray, rows: np.ndarray) -> int:
    """The row of one of the nearest days by 1 / rank, from a shortlist of those nearest in the first feature."""
    low, high = donors.starts[wanted.months[day]], donors.starts[wanted.months[day] + 1]
    listed = min(_SHORTLIST * (1 if wanted.totals.shape[1] == 1 else 3), high - low)
    first, end = low, high
    # The chance sets the place among days of equal totals, which are many where rain is light.
    target = wanted.features[day, 0] * (1 + 2e-4 * (wanted.chances[day, 0] - 0.5))
    while first < end:
        middle = (first + end) // 2
        first, end = (middle + 1, end) if donors.features[middle, 0] < target else (first, middle)
    first = max(low, min(first - listed // 2, high - listed))
    best[:], rows[:] = np.inf, first
    for step in range(listed):
        row = first + (step + day) % listed
        distance = _LAST_HOUR_WEIGHT * (before - donors.before[row]) ** 2
        distance += 1e6 * (donors.years[row] == wanted.barred[day])
        for feature in range(wanted.features.shape[1]):
            distance += (wanted.features[day, feature] - donors.features[row, feature]) ** 2
        at = _NEIGHBOURS - 1
        if distance < best[at]:
            while at and best[at - 1] > distance:
                best[at], rows[at] = best[at - 1], rows[at - 1]
                at -= 1
            best[at], rows[at] = distance, row
    rank = 0
    while rank < _NEIGHBOURS - 1 and _RANKS[rank] < wanted.ranks[day]:
        rank += 1
    return rows[rank]


@kernel
def _gauge(
    donors: Donors, donor: int, total: float, last: float, dry_next: bool, away: np.ndarray, used: np.ndarray
) -> int:
    """The wet gauge of the donor day that suits a site best, whose `last` hour had so many mm."""
    # The heart of a downpour has another pattern than its fringe, so heavy days insist on a like total.
    chosen, least, weight, log_total = 0, np.inf, 1 + (total / _HEAVY_MM) ** 2, np.log(total)
    for gauge in range(len(away)):
        cost = weight * (log_total - donors.log_totals[donor, gauge]) ** 2
        cost += (_OTHER_GAUGE + _USED * used[gauge]) * (away[gauge] > 0) + _A_KM * away[gauge]
        cost += _WRONG_SEAM * ((last >= WET_MM) != (donors.hours[gauge, 24 * donor - 1] >= WET_MM))
        cost += _WRONG_SEAM * (dry_next and donors.hours[gauge, 24 * donor + 24] >= WET_MM)
        if cost < least:
            first = donors.hours[gauge, 24 * donor] * np.exp(log_total - donors.log_totals[donor, gauge])
            cost += _STEP_AT_THE_SEAM * (np.sqrt(last) - np.sqrt(first)) ** 2
        if cost < least:
            chosen, least = gauge, cost
    return chosen


@kernel
def _first_hour(record: np.ndarray, first: int, shift: int, total: float) -> int:
    """The donor day moved by `shift` hours, unless that finds a gap or a total that suits much less."""
    shift = max(-_LONGEST_SHIFT, min(shift, _LONGEST_SHIFT))
    own, moved = 0.0, 0.0
    for hour in range(first, first + 24 * (shift != 0)):
        own, moved = own + record[hour], moved + record[hour + shift]
    return first + shift * (moved > 0 and abs(np.log(total / moved)) < abs(np.log(total / own)) + 0.5)


@kernel
def _scale(hours: np.ndarray, total: float, sharpening: float, steadiness: float) -> None:
    """To the `total`, with the peak's share of it times the `sharpening`."""
    ratio = total / _total(hours, 0.0)
    for hour in range(24):
        hours[hour] *= ratio
    # Sharpening dries the light hours, which the scaling down has partly done already.
    sharpening *= ratio ** -(steadiness if ratio > 1 else steadiness / 2)
    peak = hours[_wettest(hours)] * sharpening
    if sharpening < 1:
        _level(hours, peak)
    elif sharpening > 1.02:
        _trim(hours, total, peak)
    # A brief shower that is blown up would otherwise become a spike.
    peak *= min(_PLAIN_RATIO / ratio, 1.0) ** _BLUNTING
    _spill(hours, min(max(peak, total / 23), MOST_IN_AN_HOUR_MM))


@kernel
def _level(hours: np.ndarray, peak: float) -> None:
    """All wet hours move toward their mean, until the wettest is at the `peak`. It is the reverse of `_trim`."""
    wet, mean = 0, 0.0
    for hour in range(24):
        wet, mean = wet + (hours[hour] >= WET_MM), mean + hours[hour] * (hours[hour] >= WET_MM)
    mean /= max(wet, 1)
    above = hours[_wettest(hours)] - mean
    share = min((above + mean - peak) / max(above, 1e-9), _MOST_LEVELLING)
    for hour in range(24):
        hours[hour] += share * (mean - hours[hour]) * (hours[hour] >= WET_MM)


@kernel
def _spill(hours: np.ndarray, peak: float) -> None:
    """What an hour has above the `peak` goes to the nearest hours with room, half to either side."""
    for hour in range(24):
        excess, step = hours[hour] - peak, 0
        while excess > 1e-9 and step < 4 * 24:
            # Each distance is tried twice: first with halves, and then with all that is left.
            other = hour + (1 + step // 4) * (1 if step % 2 else -1)
            if 0 <= other < 24:
                moved = min(excess / (2 if step % 4 == 0 else 1), max(peak - hours[other], 0.0))
                hours[other], hours[hour], excess = hours[other] + moved, hours[hour] - moved, excess - moved
            step += 1


@kernel
def _trim(hours: np.ndarray, total: float, peak: float) -> None:
    """All hours lose the same amount, and what is left is scaled back to the `total`, so as to reach the `peak`."""
    low, high, highest = 0.0, hours[_wettest(hours)], hours[_wettest(hours)]
    for _ in range(_HALVINGS):
        level = (low + high) / 2
        low, high = (level, high) if (highest - level) * total < peak * _total(hours, level) else (low, level)
    factor = total / _total(hours, low)
    for hour in range(24):
        hours[hour] = factor * max(hours[hour] - low, 0.0)


@kernel
def _total(hours: np.ndarray, above: float) -> float:
    total = 0.0
    for hour in range(24):
        total += max(hours[hour] - above, 0.0)
    return total


@kernel
def _wettest(hours: np.ndarray) -> int:
    wettest = 0
    for hour in range(24):
        wettest = hour if hours[hour] > hours[wettest] else wettest
    return wettest


@kernel
def _start_at_once(hours: np.ndarray) -> None:
    """The first spell moves to the start of the day."""
    first = 0
    while first < 24 and hours[first] < WET_MM:
        first += 1
    _bring_forward(hours, first)


@kernel
def _go_on(hours: np.ndarray, wanted: float) -> None:
    """A downpour does not stop with the day: a spell moves to its start, from an hour with about the `wanted` mm."""
    first, least = 0, np.inf
    for hour in range(24 if hours[0] < wanted else 0):
        cost = (np.sqrt(wanted) - np.sqrt(hours[hour])) ** 2 + _AN_HOUR_LATER * hour
        if cost < least and hours[hour] >= hours[0]:
            first, least = hour, cost
    _bring_forward(hours, first)


@kernel
def _bring_forward(hours: np.ndarray, first: int) -> None:
    """The wet hours from the `first` on move to the start of the day, and those before them follow."""
    hour = first
    while first and hour < 24 and hours[hour] >= WET_MM:
        for back in range(hour, hour - first, -1):
            hours[back - 1], hours[back] = hours[back], hours[back - 1]
        hour += 1


@kernel
def _start_later(hours: np.ndarray, chance: float, edge: int, way: int) -> None:
    """A spell at this `edge` of the day moves inward, by one to three of the dry hours beyond it."""
    length, gap = 0, 0
    while length < 24 and hours[edge + way * length] >= WET_MM:
        length += 1
    while length + gap < 24 and gap < _LONGEST_GAP and hours[edge + way * (length + gap)] < WET_MM:
        gap += 1
    step = way * min(1 + int(chance * gap), gap)
    for hour in range(edge + way * (length - 1), edge - way, -way):
        hours[hour], hours[hour + step] = hours[hour + step], hours[hour]
