"""Results on standard output. Ids are users' text, and never act on the terminal."""

import datetime
import json
import math
import sys
from collections.abc import Iterator, Sequence

from coverstream.result import (
    Contrast,
    Coverage,
    Failures,
    Ranking,
    Result,
    SuspectGroup,
    Window,
    is_essential_unknown,
)
from coverstream.support.logs import printable

_BAR, _NAME_WIDTH = 20, 40
_NOUNS = {"cover": "cover", "fvs": "feedback vertex set", "matching": "maximal matching"}


def print_result(result: Result, as_json: bool) -> None:
    print_results([result], as_json)


def print_results(results: Sequence[Result], as_json: bool) -> None:
    print_text("\n".join(map(_ascii_json if as_json else describe, results)))


def _ascii_json(result: Result) -> str:
    line = result.to_json().decode()
    return (
        line if line.isascii() and line.isprintable() else json.dumps(json.loads(line), separators=(",", ":"))
    )


def print_text(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def describe(result: Result) -> str:
    graph, solution = printable(result.graph), [f"  {line}" for line in _solution_lines(result)]
    if not (failures := result.failures):
        ranking = _ranking_lines(result.ranking) if result.ranking else ()
        return "\n".join([f"{graph}: {_answer(result)}", *solution, *ranking])
    # The ranking's lists are left to the JSON: they name someone on a calm day too.
    cover = [f"  The failed edges: {_answer(result)}", *(f"  {line}" for line in solution)]
    return "\n".join([describe_failures(result.graph, failures, result.window), *cover])


def _solution_lines(result: Result) -> Iterator[str]:
    if result.solution:
        yield listing(result.solution)
        # A line of their own, since any mark beside an id could be part of it.
        if result.essential is not None:
            yield f"Essential (in every best cover): {listing(result.essential) or '(none)'}"
        elif is_essential_unknown(result):
            yield "Which of them are essential is not known: the search ran out of time."
    if result.blocked_by:
        yield f"Protected, and in the way: {listing(result.blocked_by)}"


def describe_failures(graph: str, failures: Failures, window: Window | None) -> str:
    lines = [f"{printable(graph)}: {_headline(failures)}", *(f"  {note}" for note in _notes(failures))]
    names = [_suspect_name(suspect) for suspect in failures.suspects]
    width = min(max(map(len, names), default=0), _NAME_WIDTH)
    usual = "usually" if failures.against == "past" else "the rest"
    for name, suspect in zip(names, failures.suspects, strict=True):
        rate = f"{_percent(suspect.failed / suspect.events)} of {suspect.events:,}"
        since = "" if suspect.since is None else f", since {_time_of_day(suspect.since, window)}"
        lines.append(f"  {name:{width}}   {rate}, {usual} {_percent(suspect.usual_rate)}{since}")
    return "\n".join(lines)


def describe_in_a_line(result: Result) -> str:
    answer = _verdict(result) + (f": {listing(result.solution)}" if result.solution else "")
    for label, ids in (("essential", result.essential), ("in the way", result.blocked_by)):
        if ids:
            answer += f"; {label}: {listing(ids)}"
    if not (failures := result.failures):
        return f"{printable(result.graph)}: {answer}"
    who = ", ".join(map(_suspect_name, failures.suspects)) or "none"
    return f"{printable(result.graph)}: {_headline(failures)}; suspects: {who}; the failed edges: {answer}"


def _headline(failures: Failures) -> str:
    if not failures.events:
        usual = failures.usual_events
        return f"the traffic is gone: no events, usually {usual:,}" if usual else "no events"
    rate = f"{_percent(failures.failed / failures.events)} of {failures.events:,} events fail"
    return rate if failures.usual_rate is None else f"{rate}, usually {_percent(failures.usual_rate)}"


def _notes(failures: Failures) -> Iterator[str]:
    """What the suspects are held against, and what it means that there are none."""
    if not failures.events:
        return
    if failures.events < (failures.usual_events or 0) / 2:
        yield f"Few events: a full window usually has {failures.usual_events:,}."
    if failures.against == "past":
        if not failures.suspects:
            yield "Nobody fails more than usual."
    elif failures.suspects:
        yield "Who fails more than the rest (there is too little past to say what is usual):"
    elif failures.failed == failures.events:
        yield "There is nothing to compare with: every event fails, and there is too little past."
    elif failures.failed:
        yield "Nobody fails more than the rest. There is too little past to say whether this rate is usual."


def _suspect_name(suspect: SuspectGroup) -> str:
    parts = (f"{_quoted(field)} {_quoted(value)}" for field, value in suspect.fields.items())
    return " and ".join(parts) or "everything"


def _percent(share: float) -> str:
    """About two digits, and more where those would round to none or to all."""
    for digits in range(0 if share >= 0.1 else 1 if share >= 0.001 else 2, 12):
        text = f"{100 * share:.{digits}f}"
        if 0 < float(text) < 100:
            return f"{text}%"
    return f"{share:.0%}"


def _time_of_day(seconds: float, window: Window | None) -> str:
    """With its date, unless that is the date of the window's end."""
    date, _, time = when(seconds).partition("T")
    if not time or not window or not when(window.end).startswith(date):
        return when(seconds)
    return f"{time.removesuffix('Z').removesuffix(':00')} UTC"


def _verdict(result: Result) -> str:
    noun = _NOUNS[result.problem]
    if result.solution is not None and result.cost is not None:
        proof = "cheapest" if result.minimum else "not proven cheapest"
        verdict = f"yes, a {noun} of {len(result.solution)} that costs {result.cost:,} ({proof})"
    elif result.solution is not None:
        proof = "minimum" if result.minimum else f"the minimum is at least {result.lower_bound}"
        verdict = f"yes, a {noun} of {len(result.solution)} ({proof})"
    elif result.status == "no":
        verdict = f"no {noun} of {result.k} or fewer ({result.reason})"
    else:
        verdict = f"unknown ({result.reason}); a {noun} needs at least {result.lower_bound}"
    return verdict


def _answer(result: Result) -> str:
    facts = [f"{result.edges:,} edges", f"{size(result.sketch_bytes)} held"]
    if result.stray_deletes:
        facts.append(f"{result.stray_deletes:,} stray deletes")
    if result.window:
        facts.append(f"from {when(result.window.start)} to {when(result.window.end)}")
    return f"{_verdict(result)}; {', '.join(facts)}"


def _ranking_lines(ranking: Ranking) -> Iterator[str]:
    edges, events, contrast = ranking.edges, ranking.events, ranking.contrast
    if contrast and contrast.vertices:
        yield f"  Who fails more than the rest, beside {contrast.total:,} other events{_margin(contrast)}:"
        notes = [
            f" of the failed as {one.end}, {one.baseline:.1%} of the others" for one in contrast.vertices
        ]
        yield from _bars(contrast, notes)
    elif contrast:
        yield f"  Nobody fails more than the rest, beside {contrast.total:,} other events."
    if edges.vertices:
        about = "about " if edges.margin else ""
        yield f"  Who explains the most of {about}{edges.total:,} distinct edges{_margin(edges)}:"
        yield from _bars(edges)
    # Where no edge repeats, this list would say the same again.
    if events and events.vertices and events.total != edges.total:
        yield f"  Who explains the most of {events.total:,} events{_margin(events)}:"
        yield from _bars(events)


def _margin(listed: Coverage | Contrast) -> str:
    return f" (within {listed.margin:.1%})" if listed.margin else ""


def _bars(listed: Coverage | Contrast, notes: Sequence[str] = ()) -> Iterator[str]:
    names = [_quoted(vertex.id) for vertex in listed.vertices]
    width = min(max(map(len, names)), _NAME_WIDTH)
    shares = [vertex.share for vertex in listed.vertices]
    for name, share, note in zip(names, shares, notes or [""] * len(names), strict=True):
        yield f"    {name:{width}} {'#' * math.ceil(share * _BAR):{_BAR}} {share:6.1%}{note}"


def listing(solution: Sequence[str | list[str]]) -> str:
    return " ".join(_quoted(item) if isinstance(item, str) else f"({listing(item)})" for item in solution)


def size(count: int) -> str:
    return (
        f"{count} B" if count < 1e3 else f"{count / 1e3:.1f} kB" if count < 1e6 else f"{count / 1e6:.1f} MB"
    )


def _quoted(name: str) -> str:
    return name if name.isprintable() and not set(name) & set(" '\"()") else repr(name)


def when(seconds: float) -> str:
    try:
        return datetime.datetime.fromtimestamp(seconds, datetime.UTC).isoformat().replace("+00:00", "Z")
    except (OverflowError, ValueError, OSError):
        return str(seconds)
