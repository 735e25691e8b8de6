"""Which groups fail more than is usual for them. docs/suspects.md gives the rule and its reasons.

*Evidence* is the logarithm of a one-sided likelihood ratio between two binomial counts. By chance it passes s
with a probability of at most about exp(-s), or exp(-s / burstiness) if failures come in clumps.

Time is in *columns*: one for each block of the past, the oldest first, and a last one for the window. With
only that one, groups are held against the rest of the window's events.
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from coverstream.failures.counts import (
    ALL_FIELDS,
    EVENTS,
    FAILED,
    FIELDS,
    HELD,
    JOINT,
    KIND,
    MOST_COMBINED_VALUES,
    PART,
    SAMPLE,
    SINGLE,
    SLACK,
    STRIDE,
    VALUED,
    sum_rows,
)
from coverstream.native.arrays import Bytes, Ints, Words
from coverstream.native.jit import compiled_nogil, helper, hot, inlined

Floats = NDArray[np.float64]

FALSE_ALARMS = 0.01
"""The most that the chance may be of naming anyone when nothing has changed."""
ANY_GROUP = np.array(
    [sum(1 << field for field in some) for size in range(4) for some in combinations(range(FIELDS), size)]
)
"""The sets of fields that a suspect may have. Smaller ones come first, as the larger need their results."""

# What is known of a count row, once some groups have been taken out.
KEPT, UNSURE, TAKEN_OUT = range(3)  # An unsure one lacks a field of such a group.

# The entries of `options`.
RISE = 0
MOST_BURSTINESS = 1
NOISE = 2  # What estimated counts add to the burstiness.
TRUSTED_COLUMNS = 3  # So many are taken to be usual, as there is too little before them to tell.
EVENTS_LEFT, FAILED_LEFT = 4, 5  # The window's, without the groups that have been taken out.
MOST_FAILED_OUT = 6  # An upper bound on the failures that have been taken out.
SHARES_ALARMS = 7  # 1 if the sets of fields share `FALSE_ALARMS`, and 0 if each has all of it.
OPTIONS = 8

# The columns of the groups that are found, beside `EVENTS` and `FAILED`, which are what is left of theirs.
ROW = 0  # A count row that has the group's values.
GROUP_FIELDS = 3
USUAL_RATE = 4
EVIDENCE = 5  # That it fails over `RISE` times as often as is usual.
AGAINST_REST = 6  # The evidence that it fails more than the window's other events.
STRENGTH = 7  # `EVIDENCE` without a borrowed past if it has its own, so that groups can be compared.
_FOUND_COLUMNS = 8

# The columns of a group's sums over the window, beside `EVENTS` and `FAILED`.
_SAMPLED = 0  # Its failures according to the sample.
_EVER_FAILED = 3  # In the past too.

_FEWEST_FAILURES = 2
_ENOUGH_OWN_PAST = 100  # Events from which a group's own rate is shown, even if the graph's says more.
# Burstiness starts at its cap, with the weight of two comparisons. Each then counts for its failures, up to a
# limit, and is clipped, so that neither a few busy values nor the start of an incident decides it.
_MOST_WEIGHT, _PRIOR_COMPARISONS, _LARGEST_CHI_SQUARE = 10.0, 2.0, 16.0
# With no past, it starts at 1, with the weight of so many values.
_FEW_VALUES, _FEW_EXPECTED = 30.0, 10.0


@compiled_nogil
def risen_groups(
    words: Words, index: Ints, status: Bytes, columns: Ints, wanted: Ints, options: Floats
) -> tuple[Floats, Ints, float]:
    """The groups that pass the gate, the window's number of values of each field, and the graph's usual rate.

    `status` is for each row, and `columns` for each part, with -1 for one that is left out. `wanted` has the
    sets of fields to look at, of which those are skipped that cannot be combined.
    """
    now, in_use, combinable, stride = _survey(index, columns)
    sets = 0
    for fields in wanted:
        sets += not fields & ~in_use
    graph = np.zeros((now + 1, 3))  # The graph's usual counts, from the columns before each.
    values, burstiness_of = np.zeros(FIELDS, np.int64), np.ones(FIELDS)
    usual_of_row = np.zeros((FIELDS if now else 0, len(index)))  # The usual rate of each row's value.
    found, count = np.empty((16, _FOUND_COLUMNS)), 0
    for fields in wanted:
        is_single = fields > 0 and not fields & (fields - 1)
        if fields & ~(in_use if is_single else combinable & in_use) or not (fields or now):
            continue
        firsts, group_of, sums, slack, is_unsure = _sum_groups(words, index, status, columns, now, fields)
        place_of, timelines = _timelines(index, columns, now, group_of, sums, fields)
        groups = 0
        for group in range(len(sums)):
            groups += sums[group, EVENTS] > 0

        burstiness = 1.0
        if fields and not is_single:
            for field in range(FIELDS):
                burstiness = max(burstiness, burstiness_of[field] if fields >> field & 1 else 1.0)
        elif slack:  # The values that were kept are no fair sample.
            burstiness = options[MOST_BURSTINESS]
        elif now:
            burstiness = _burstiness_over_time(timelines, now, options[MOST_BURSTINESS])
        else:
            burstiness = _burstiness_over_values(sums, options[MOST_BURSTINESS])
        tests = max(1, groups) * (sets if options[SHARES_ALARMS] else 1)
        gate = (burstiness + options[NOISE]) * math.log(tests / FALSE_ALARMS)

        usual_rates = np.zeros(len(sums))
        for group in range(len(sums)):
            events, failed = sums[group, EVENTS], sums[group, FAILED]
            if is_unsure:
                left = _failures_left(failed, sums[group, _SAMPLED], stride, options[MOST_FAILED_OUT])
                events, failed = events - (failed - left), left
            if failed < _FEWEST_FAILURES and fields:
                continue
            others, others_failed = options[EVENTS_LEFT] - events, max(0.0, options[FAILED_LEFT] - failed)
            others = max(others, others_failed)
            if now:
                least_rate = 0.0  # A new combination may fail as much as any of its values always has.
                for field in range(FIELDS):
                    if fields >> field & 1 and not is_single:
                        least_rate = max(least_rate, usual_of_row[field, firsts[group]])
                evidence, strength, usual_rates[group] = _against_past(
                    timelines[place_of[group]],
                    events + slack,
                    failed,
                    graph,
                    not fields,
                    least_rate,
                    gate,
                    options,
                )
            else:
                evidence = _evidence(events + slack, failed, others, others_failed, options[RISE])
                strength, usual_rates[group] = evidence, others_failed / max(1.0, others)
            if evidence > gate:
                if count == len(found):
                    found = _doubled(found)
                found[count, ROW], found[count, GROUP_FIELDS] = firsts[group], fields
                found[count, EVENTS], found[count, FAILED] = events, failed
                found[count, USUAL_RATE], found[count, EVIDENCE] = usual_rates[group], evidence
                found[count, AGAINST_REST] = _evidence(events + slack, failed, others, others_failed, 1.0)
                found[count, STRENGTH] = strength
                count += 1

        for field in range(FIELDS):
            if fields == 1 << field:
                values[field], burstiness_of[field] = groups, burstiness
                if groups > MOST_COMBINED_VALUES:
                    combinable &= ~fields
                for row in range(len(index) if now and combinable & fields else 0):
                    usual_of_row[field, row] = usual_rates[group_of[row]] if group_of[row] >= 0 else 0.0
    return found[:count], values, graph[now, FAILED] / max(1.0, graph[now, EVENTS])


@hot
def _survey(index: Ints, columns: Ints) -> tuple[int, int, int, int]:
    """The window's column, its fields with a value, those that its joint rows hold, and its stride."""
    now, in_use, joint, stride = 0, 0, ALL_FIELDS, 1
    for column in columns:
        now = max(now, column)
    for row in range(len(index)):
        if columns[index[row, PART]] == now:
            in_use |= index[row, VALUED]
            joint &= index[row, HELD] if index[row, KIND] == JOINT else ALL_FIELDS
            stride = max(stride, index[row, EVENTS] if index[row, KIND] == STRIDE else 1)
    return now, in_use, joint, stride


@helper
def _sum_groups(
    words: Words, index: Ints, status: Bytes, columns: Ints, now: int, fields: int
) -> tuple[Ints, Ints, Floats, float, bool]:
    """The groups of these fields: a row of each, each row's group or -1, and each group's sums.

    Then the window's slack for these fields, and whether the sums hold events that have been taken out.
    """
    chosen, slack, is_unsure = np.zeros(len(index), np.bool_), 0.0, False
    for row in range(len(index)):
        kind, column = index[row, KIND], columns[index[row, PART]]
        if kind == SLACK and column == now and index[row, HELD] & fields:
            slack += index[row, EVENTS]
        if column >= 0 and status[row] != TAKEN_OUT and index[row, VALUED] & fields == fields:
            chosen[row] = (
                kind == JOINT or (kind == SINGLE and fields > 0) or (kind == SAMPLE and column == now)
            )
            is_unsure |= chosen[row] and column == now and status[row] == UNSURE
    _, _, firsts, group_of = sum_rows(words, index, chosen, fields, int(np.int64(JOINT)))
    sums = np.zeros((len(firsts), 4))
    for row in range(len(index)):
        if not chosen[row]:
            group_of[row] = -1
            continue
        group, is_now = group_of[row], columns[index[row, PART]] == now
        if is_now and index[row, HELD] == ALL_FIELDS:  # Rows with all their fields are their own sample.
            sums[group, _SAMPLED] += index[row, FAILED]
        if index[row, KIND] != SAMPLE:
            sums[group, _EVER_FAILED] += index[row, FAILED]
            if is_now:
                sums[group, EVENTS] += index[row, EVENTS]
                sums[group, FAILED] += index[row, FAILED]
    return firsts, group_of, sums, slack, is_unsure


@helper
def _timelines(
    index: Ints, columns: Ints, now: int, group_of: Ints, sums: Floats, fields: int
) -> tuple[Ints, Floats]:
    """For the groups with some failures: each one's place (else -1), and its counts in each block."""
    place_of, places = np.empty(len(sums), np.int64), 0
    for group in range(len(sums)):
        has_place = now > 0 and (sums[group, _EVER_FAILED] >= _FEWEST_FAILURES or not fields)
        place_of[group] = places if has_place else -1
        places += has_place
    timelines = np.zeros((places, now, 3))
    for row in range(len(index) if now else 0):
        column = columns[index[row, PART]]
        if group_of[row] >= 0 and column < now and place_of[group_of[row]] >= 0:
            timelines[place_of[group_of[row]], column, EVENTS] += index[row, EVENTS]
            timelines[place_of[group_of[row]], column, FAILED] += index[row, FAILED]
    return place_of, timelines


@hot
def _against_past(
    timeline: Floats,
    events: float,
    failed: float,
    graph: Floats,
    is_graph: bool,
    least_rate: float,
    gate: float,
    options: Floats,
) -> tuple[float, float, float]:
    """A group's evidence, strength and usual rate. If it is the whole graph, `graph` is filled.

    A block in which the group had already risen is not usual. Else a long incident would become the norm.
    """
    usual_events = usual_failed = evidence = strength = usual_rate = 0.0
    has_risen = False
    for column in range(len(graph)):
        is_window = column == len(timeline)
        n, f = (events, failed) if is_window else (timeline[column, EVENTS], timeline[column, FAILED])
        if is_graph:
            graph[column, EVENTS], graph[column, FAILED] = usual_events, usual_failed
        usual_rate = usual_failed / max(1.0, usual_events)
        evidence = strength = _evidence(n, f, usual_events, usual_failed, options[RISE])
        # A group with little past borrows the graph's, unless what it has is worse.
        borrowed = graph[column, EVENTS]
        borrowed_rate = max(graph[column, FAILED] / max(1.0, borrowed), usual_rate, least_rate)
        with_borrowed = _evidence(n, f, borrowed, borrowed * borrowed_rate, options[RISE])
        if with_borrowed > evidence:
            evidence = with_borrowed
            if usual_events < min(n, _ENOUGH_OWN_PAST):
                strength, usual_rate = evidence, borrowed_rate
        # A block that is left out by mistake only shortens the past. So half of the gate will do to begin an
        # incident, and any evidence to go on with it.
        if n:
            has_risen = column >= options[TRUSTED_COLUMNS] and evidence > (0.0 if has_risen else gate / 2)
        if not has_risen:
            usual_events, usual_failed = usual_events + n, usual_failed + f
    return evidence, strength, usual_rate


@hot
def _evidence(events: float, failed: float, others: float, others_failed: float, rise: float) -> float:
    """That some events fail over `rise` times as often as the others do, against that they do just that."""
    if failed * others <= rise * others_failed * events:
        return 0.0
    # The others' most likely rate if so is the smaller root of a quadratic (Miettinen and Nurminen, 1985).
    a, c = rise * (events + others), failed + others_failed
    b = rise * (events + others_failed) + failed + others
    rate = 2 * c / (b + math.sqrt(max(0.0, b * b - 4 * a * c)))
    return _surprise(events, failed, rise * rate) + _surprise(others, others_failed, rate)


@inlined
def _surprise(events: float, failed: float, rate: float) -> float:
    """How much more likely these counts are at their own rate than at `rate`, as a logarithm."""
    succeeded, total = events - failed, 0.0
    if failed > 0:
        total += failed * math.log(failed / (events * rate))
    if succeeded > 0:
        total += succeeded * math.log(succeeded / (events * max(1e-300, 1 - rate)))
    return total


@inlined
def _failures_left(failed: float, sampled: float, stride: int, most_failed_out: float) -> float:
    """A lower bound on a group's failures outside the groups that were taken out, where no row can tell."""
    by_sample = sampled - 3 * math.sqrt(sampled * (stride - 1))  # Three standard deviations.
    return max(0.0, failed - most_failed_out, min(failed, by_sample))


@hot
def _burstiness_over_time(timelines: Floats, columns: int, most: float) -> float:
    """How much each value's failures vary from one block to the next, over what chance alone gives."""
    weights = _PRIOR_COMPARISONS * _MOST_WEIGHT
    total = most * weights
    for place in range(len(timelines)):
        earlier = earlier_failed = 0.0
        for column in range(columns):
            events, failed = timelines[place, column, EVENTS], timelines[place, column, FAILED]
            if not events:
                continue
            both, both_failed = earlier + events, earlier_failed + failed
            if earlier and 0 < both_failed < both:
                # The variance is the hypergeometric one, so that by chance the mean is 1 however few they
                # are.
                variance = earlier * events * both_failed * (both - both_failed) / (both * both * (both - 1))
                excess, weight = failed - events * both_failed / both, min(both_failed, _MOST_WEIGHT)
                total += weight * min(excess * excess / variance, _LARGEST_CHI_SQUARE)
                weights += weight
            earlier, earlier_failed = events, failed
    return max(1.0, min(most, total / weights))


@hot
def _burstiness_over_values(sums: Floats, most: float) -> float:
    """The same from one value to the next, for lack of a past.

    Busy values differ for real reasons, and `RISE` is margin enough for their clumps. So only values with few
    failures to expect are compared, and few of those say little. The one that stands out most is left out.
    """
    events = failed = 0.0
    for group in range(len(sums)):
        events, failed = events + sums[group, EVENTS], failed + sums[group, FAILED]
    rate = failed / max(1.0, events)
    squares = variance = outlier = outlier_variance = compared = 0.0
    for group in range(len(sums)):
        expected = sums[group, EVENTS] * rate
        if 0 < expected <= _FEW_EXPECTED:
            square, own_variance = (sums[group, FAILED] - expected) ** 2, expected * (1 - rate)
            squares, variance, compared = squares + square, variance + own_variance, compared + 1
            if square > outlier:
                outlier, outlier_variance = square, own_variance
    if variance <= outlier_variance:
        return 1.0
    measured = min(most, (squares - outlier) / (variance - outlier_variance))
    return max(1.0, (_FEW_VALUES + compared * measured) / (_FEW_VALUES + compared))


@helper
def _doubled(found: Floats) -> Floats:
    larger = np.empty((2 * len(found), _FOUND_COLUMNS))
    for row in range(len(found)):
        for column in range(_FOUND_COLUMNS):
            larger[row, column] = found[row, column]
    return larger
