"""The compiled day-to-day loop: feature vectors, the exact neighbour search and the draw.

The rank of the neighbour is drawn first, so only that many neighbours are ever looked for. If several days
lie at that rank's distance, one of them is drawn uniformly, which is the same as ranking ties at random.
These functions call each other, and numba's disk cache notices changes within one file only.
"""

from typing import NamedTuple, Self

import numpy as np

from evaluation.compiled import compiled

Span = tuple[int, int]
END_OF_ROW = -1
ELEMENT_STEP, POINT_STEP = 4, 8
"""Leaves are scanned this many elements and points at a time, so `Forest.coordinates` is padded to match."""

_FARTHEST = np.finfo(np.float64).max

# Nothing here allocates, and counting references to arrays would take most of a day's time.
kernel = compiled(_nrt=False, error_model="numpy")
_inlined = compiled(_nrt=False, error_model="numpy", forceinline=True)


class FeatureSpace(NamedTuple):
    """Element i is the mean of `signals[:, i]` over `spans[i]` days, ending `lags[i]` days back.

    Where `driver_columns[i]` is not -1, a run takes the signal from that column of its driving circulation.
    """

    signals: np.ndarray
    lags: np.ndarray
    spans: np.ndarray
    driver_columns: np.ndarray
    transform: np.ndarray
    diagonal: bool


class Forest(NamedTuple):
    """The KD-trees of all parts of the year, end to end. Days with the same feature vector share one point.

    A day's offset counts from the start of the earliest window that its tree serves.
    """

    tree_of_position: np.ndarray
    windows: np.ndarray  # (calendar day, 2): the first offset in its window, and one past the last
    first_leaf: np.ndarray  # (tree + 1)
    leaf_starts: np.ndarray  # (leaf + 1): its first point
    leaf_bounds: np.ndarray  # (2, element, leaf)
    coordinates: np.ndarray  # (element, point)
    sole_offsets: np.ndarray  # (point): the offset of its day, or -1 if it has several
    first_member: np.ndarray  # (point + 1)
    member_days: np.ndarray
    member_offsets: np.ndarray  # ascending within a point
    point_of_day: np.ndarray  # (tree, day), -1 if the day is not in the tree
    row_of_day: np.ndarray  # (tree, day): the row of `table` to use after drawing that day, or -1
    table: np.ndarray  # (row, rank): 2 * point + (1 if the next point is as far), then END_OF_ROW


class Scratch(NamedTuple):
    """Working room for one walk. A search leaves its finds in `points`, with their numbers of days in `counts`."""

    raw: np.ndarray
    query: np.ndarray
    points: np.ndarray
    counts: np.ndarray
    shortlist: np.ndarray
    distances: np.ndarray
    leaf_distances: np.ndarray
    gaps: np.ndarray
    pull: np.ndarray
    least: np.ndarray

    @classmethod
    def for_forest(cls, forest: Forest) -> Self:
        elements, points = forest.coordinates.shape
        by_point = (*np.empty((3, points), dtype=np.int64), *np.empty((4, points)))
        # With many ties, a rank can exceed the number of points.
        return cls._make((*np.zeros((2, elements)), *by_point, np.empty(len(forest.member_days))))


@_inlined
def _transformed(space: FeatureSpace, raw: np.ndarray, point: np.ndarray) -> None:
    for i in range(len(space.lags)):
        if space.diagonal:
            point[i] = space.transform[i, i] * raw[i]
        else:
            total = 0.0
            for j in range(len(space.lags)):
                total += space.transform[i, j] * raw[j]
            point[i] = total


@kernel
def fill_observed_points(space: FeatureSpace, days: np.ndarray, raw: np.ndarray, points: np.ndarray) -> None:
    """The points of days of the record, rounded exactly as `walk` rounds them, so that ties stay ties."""
    for row in range(len(days)):
        for i in range(len(space.lags)):
            total = 0.0
            for back in range(space.lags[i], space.lags[i] + space.spans[i]):
                total += space.signals[days[row] - back, i]
            raw[i] = total / space.spans[i]
        _transformed(space, raw, points[row])


@_inlined
def _first_from(offsets: np.ndarray, low: int, high: int, offset: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if offsets[middle] < offset:
            low = middle + 1
        else:
            high = middle
    return low


@_inlined
def _allowed(forest: Forest, point: int, window: Span, barred: tuple[int, int]) -> int:
    """How many of a point's days can be drawn. `barred` holds the points of excluded days in the window, or -1."""
    offset, (start, end) = forest.sole_offsets[point], window
    count = int((offset >= start) & (offset < end))
    if offset < 0:
        low = _first_from(forest.member_offsets, forest.first_member[point], forest.first_member[point + 1], start)
        count = _first_from(forest.member_offsets, low, forest.first_member[point + 1], end) - low
    return count - (point == barred[0]) - (point == barred[1])


@_inlined
def _barred_point(forest: Forest, tree: int, window: Span, day: int) -> int:
    """The point of a day if that day is in the window, or else -1."""
    if day < forest.point_of_day.shape[1] and forest.point_of_day[tree, day] >= 0:
        point = forest.point_of_day[tree, day]
        for member in range(forest.first_member[point], forest.first_member[point + 1]):
            if forest.member_days[member] == day and window[0] <= forest.member_offsets[member] < window[1]:
                return point
    return -1


@_inlined
def _look_up(forest: Forest, row: int, window: Span, rank: int, barred: tuple[int, int], scratch: Scratch) -> int:
    """Find the points at the rank's distance in a row of the table, and count them: 0 if the row is too short."""
    seen = found = 0
    for place in range(forest.table.shape[1]):
        entry = forest.table[row, place]
        if entry == END_OF_ROW:
            break
        count = _allowed(forest, entry >> 1, window, barred)
        scratch.points[found], scratch.counts[found] = entry >> 1, count
        seen += count
        found += 1
        if entry & 1 == 0:
            if seen >= rank:
                return found
            found = 0
    return 0


@_inlined
def _measure_leaves(forest: Forest, first: int, end: int, query: np.ndarray, gaps: np.ndarray) -> None:
    """Squared distances to the bounding boxes of a tree's leaves, all at once: cheaper than descending to them."""
    # Unsigned indices spare numba its check for negative ones, which lets these loops vectorise.
    base, size = np.uint64(first), np.uint64(end - first)
    for j in range(size):
        gaps[j] = 0.0
    for i in range(forest.leaf_bounds.shape[1]):
        coordinate = query[i]
        for j in range(size):
            below, above = (
                forest.leaf_bounds[0, i, base + j] - coordinate,
                coordinate - forest.leaf_bounds[1, i, base + j],
            )
            gap = (below if below > 0 else 0.0) + (above if above > 0 else 0.0)
            gaps[j] += gap * gap


@_inlined
def _scan_leaf(forest: Forest, leaf: int, window: Span, bound: float, scratch: Scratch) -> int:
    """List the leaf's points that lie within the bound and perhaps in the window, and count them."""
    query, distances = scratch.query, scratch.leaf_distances
    count = forest.leaf_starts[leaf + 1] - forest.leaf_starts[leaf]
    base, size = np.uint64(forest.leaf_starts[leaf]), np.uint64(-(-count // POINT_STEP) * POINT_STEP)
    for j in range(size):
        offset = forest.sole_offsets[base + j]
        distances[j] = 0.0 if (offset < 0) | ((offset >= window[0]) & (offset < window[1])) else np.inf
    for i in range(0, len(query), ELEMENT_STEP):
        q0, q1, q2, q3 = query[i], query[i + 1], query[i + 2], query[i + 3]
        within = 0
        for j in range(size):
            d0, d1 = forest.coordinates[i, base + j] - q0, forest.coordinates[i + 1, base + j] - q1
            d2, d3 = forest.coordinates[i + 2, base + j] - q2, forest.coordinates[i + 3, base + j] - q3
            distance = distances[j] + d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
            distances[j] = distance
            within += distance <= bound
        if within == 0:
            return 0
    listed = np.uint64(0)
    for j in range(np.uint64(count)):
        scratch.shortlist[listed] = j
        listed += np.uint64(distances[j] <= bound)
    return int(np.int64(listed))


@_inlined
def _gather(forest: Forest, tree: int, window: Span, rank: int, barred: tuple[int, int], scratch: Scratch) -> int:
    """List points in no order, among them all up to the rank's distance, and count them.

    `scratch.least` is left with the `rank` least distances. A branch that depends on a distance is mispredicted
    half of the time, so the work on each point has none.
    """
    gaps, least = scratch.gaps, scratch.least
    first_leaf, leaves = forest.first_leaf[tree], forest.first_leaf[tree + 1] - forest.first_leaf[tree]
    _measure_leaves(forest, first_leaf, first_leaf + leaves, scratch.query, gaps)
    nearest, bound, found = 0, np.inf, np.uint64(0)
    for leaf in range(leaves):
        nearest, bound = (leaf, gaps[leaf]) if gaps[leaf] < bound else (nearest, bound)
    for place in range(rank):
        least[place] = bound = _FARTHEST
    for step in range(leaves):
        # A tree has a power of two of leaves, and this order goes from the nearest to ever more distant relatives.
        leaf = nearest ^ step
        if gaps[leaf] > bound:
            continue
        for listed in range(_scan_leaf(forest, first_leaf + leaf, window, bound, scratch)):
            point = forest.leaf_starts[first_leaf + leaf] + scratch.shortlist[listed]
            count = _allowed(forest, point, window, barred)
            distance = scratch.leaf_distances[np.uint64(scratch.shortlist[listed])] if count else np.inf
            scratch.distances[found], scratch.points[found], scratch.counts[found] = distance, point, count
            found += np.uint64(1)
            for place in range(rank):
                least[place], distance = min(least[place], distance), max(least[place], distance)
        bound = least[rank - 1]
    return int(np.int64(found))


@kernel
def _search(
    forest: Forest, tree: int, window: Span, rank: int, barred: tuple[int, int], scratch: Scratch
) -> tuple[int, int]:
    """Put the nearest points in order in the scratch, and give the range of those at the rank's distance."""
    points, counts, distances = scratch.points, scratch.counts, scratch.distances
    gathered = _gather(forest, tree, window, rank, barred, scratch)
    bound, found = scratch.least[rank - 1], 0
    for place in range(gathered):
        distances[found], points[found], counts[found] = distances[place], points[place], counts[place]
        found += distances[place] <= bound
    for place in range(1, found):
        distance, point, count, at = distances[place], points[place], counts[place], place
        while at and (distances[at - 1] > distance or (distances[at - 1] == distance and points[at - 1] > point)):
            distances[at], points[at], counts[at] = distances[at - 1], points[at - 1], counts[at - 1]
            at -= 1
        distances[at], points[at], counts[at] = distance, point, count
    first = seen = 0
    for place in range(found):
        if distances[place] > distances[first]:
            if seen >= rank:
                return first, place
            first = place
        seen += counts[place]
    return first, found


@_inlined
def _setting(forest: Forest, position: int, last: int, barred_days: int) -> tuple[int, Span, tuple[int, int]]:
    """The tree and the window of a date, and the points of the days that are barred after `last`."""
    tree, window = forest.tree_of_position[position], (forest.windows[position, 0], forest.windows[position, 1])
    itself = _barred_point(forest, tree, window, last) if barred_days else -1
    successor = _barred_point(forest, tree, window, last + 1) if barred_days > 1 else -1
    return tree, window, (itself, successor)


@_inlined
def _form_query(space: FeatureSpace, driver: np.ndarray, sources: np.ndarray, today: int, scratch: Scratch) -> None:
    for i in range(len(space.lags)):
        total, column = 0.0, space.driver_columns[i]
        for back in range(space.lags[i], space.lags[i] + space.spans[i]):
            total += space.signals[sources[today - back], i] if column < 0 else driver[today - back, column]
        scratch.raw[i] = total / space.spans[i]
    _transformed(space, scratch.raw, scratch.query)


@_inlined
def nearest_days(
    space: FeatureSpace,
    forest: Forest,
    count: int,
    barred_days: int,
    position: int,
    driver: np.ndarray,
    sources: np.ndarray,
    today: int,
    scratch: Scratch,
) -> None:
    """Put the `count` nearest days in `scratch.shortlist`, nearest first. No two days may share a point."""
    last = sources[today - 1]
    tree, window, barred = _setting(forest, position, last, barred_days)
    row, found = forest.row_of_day[tree, last], 0
    for place in range(forest.table.shape[1] if row >= 0 else 0):
        entry = forest.table[row, place]
        if entry == END_OF_ROW or found == count:
            break
        point = entry >> 1
        offset = forest.sole_offsets[np.uint64(point)]
        scratch.points[np.uint64(found)] = point
        found += (offset >= window[0]) & (offset < window[1]) & (point != barred[0]) & (point != barred[1])
    if found < count:
        _form_query(space, driver, sources, today, scratch)
        _search(forest, tree, window, count, barred, scratch)
    for rank in range(count):
        scratch.shortlist[rank] = forest.member_days[np.uint64(scratch.points[rank])]


@kernel
def walk(
    space: FeatureSpace,
    forest: Forest,
    rank_limits: np.ndarray,
    barred_days: int,
    positions: np.ndarray,
    uniforms: np.ndarray,
    driver: np.ndarray,
    sources: np.ndarray,
    scratch: Scratch,
) -> None:
    """Draw an observed day for each of `positions`, into the end of `sources`, which starts with the days before.

    `rank_limits` is the kernel's distribution function, `uniforms` is over (day, 2), and `driver` lines up
    with `sources`. `barred_days` is 1 to bar the day just used, and 2 to bar its successor too.
    """
    memory = len(sources) - len(positions)
    for day in range(len(positions)):
        today = memory + day
        last = sources[today - 1]
        rank = 1
        while uniforms[day, 0] >= rank_limits[rank - 1]:
            rank += 1
        tree, window, barred = _setting(forest, positions[day], last, barred_days)
        first = end = 0
        if forest.row_of_day[tree, last] >= 0:
            end = _look_up(forest, forest.row_of_day[tree, last], window, rank, barred, scratch)
        if end == 0:
            _form_query(space, driver, sources, today, scratch)
            first, end = _search(forest, tree, window, rank, barred, scratch)

        tied = 0
        for place in range(first, end):
            tied += scratch.counts[place]
        chosen = int(uniforms[day, 1] * tied)
        while chosen >= scratch.counts[first]:
            chosen -= scratch.counts[first]
            first += 1
        point = scratch.points[first]
        member = _first_from(
            forest.member_offsets, forest.first_member[point], forest.first_member[point + 1] - 1, window[0]
        )
        if point == barred[0] or point == barred[1]:
            while chosen or 0 <= forest.member_days[member] - last < barred_days:
                chosen -= not 0 <= forest.member_days[member] - last < barred_days
                member += 1
        sources[today] = forest.member_days[member + chosen]


@kernel
def restore(
    standardised: np.ndarray,
    offset: np.ndarray,
    scale: np.ndarray,
    sources: np.ndarray,
    positions: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (day, site) with the source days' values, rescaled to the dates that they now stand for."""
    for day in range(len(sources)):
        source, position = sources[day], positions[day]
        for site in range(out.shape[1]):
            out[day, site] = offset[position, site] + scale[position, site] * standardised[source, site]
