"""Results on standard output. Ids are users' text, and never act on the terminal."""

import datetime
import json
import math
import sys
from collections.abc import Iterator, Sequence

from coverstream.result import Contrast, Coverage, Ranking, Result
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
    noun = _NOUNS[result.problem]
    if result.solution is not None:
        proof = "minimum" if result.minimum else f"the minimum is at least {result.lower_bound}"
        verdict = f"yes, a {noun} of {len(result.solution)} ({proof})"
    elif result.status == "no":
        verdict = f"no {noun} of {result.k} or fewer ({result.reason})"
    else:
        verdict = f"unknown ({result.reason}); a {noun} needs at least {result.lower_bound}"
    facts = [f"{result.edges:,} edges", f"{size(result.sketch_bytes)} held"]
    if result.stray_deletes:
        facts.append(f"{result.stray_deletes:,} stray deletes")
    if result.window:
        facts.append(f"from {when(result.window.start)} to {when(result.window.end)}")
    line = f"{printable(result.graph)}: {verdict}; {', '.join(facts)}"
    lines = [line, f"  {listing(result.solution)}"] if result.solution else [line]
    return "\n".join([*lines, *(_ranking_lines(result.ranking) if result.ranking else ())])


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
