import datetime
import math
import random

import pytest

from coverstream.formats.times.reading import parse_time


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0", 0),
        ("0.05", 0.05),
        (" -5.5 ", -5.5),
        ("+007", 7),
        ("1.7e9", 1.7e9),
        ("0.0017E+15", 1.7e9),
        ("15e-1", 1.5),
        ("0e999", 0),
        ("99999999999", 99999999999),
        ("100000000000", 1e8),
        ("-100000000000", -1e8),
        ("1700000000250.0", 1700000000.25),
        ("1700000000250000", 1700000000.25),
        ("1700000000250000000", 1700000000.25),
        ("1970-01-02", 86400),
        ("1970-01-01 00:01", 60),
        ("1970-01-01t00:00:01,5z", 1.5),
        ("1970-01-01T01:00:00+01", 0),
        ("1970-01-01 00:00:00 -0130", 5400),
        ("1972-06-30T23:59:60Z", 78796800),
    ],
)
def test_each_usual_form_gives_its_seconds(text, seconds):
    assert parse_time(text) == seconds


@pytest.mark.parametrize(
    "text",
    [
        *(
            "",
            " ",
            "-",
            ".",
            "e5",
            "1e",
            "1e+",
            "1.2.3",
            "1 2",
            "nan",
            "inf",
            "0x10",
            "1e20",
            "9" * 400,
            "\ud800",
        ),
        *("2030-1-31", "2030-13-01", "2030-02-29", "1900-02-29", "2030-04-31", "0000-01-01", "2030-01-31T"),
        *("2030-01-31T24:00", "2030-01-31T12:60", "2030-01-31T12:00:0", "2030-01-31T12:00:00."),
        *("2030-01-31T12:00+1", "2030-01-31T12:00+24:00", "2030-01-31T12:00Zx", "2030-01-31T12:00 CET"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(text)


def test_iso_times_agree_with_datetime():
    rng = random.Random(1)
    for _ in range(5000):
        zone = datetime.timezone(datetime.timedelta(minutes=rng.randrange(-1439, 1440)))
        moment = datetime.datetime(1, 1, 1, tzinfo=zone) + datetime.timedelta(rng.uniform(2, 3_650_000))
        assert parse_time(moment.isoformat()) == pytest.approx(moment.timestamp(), abs=1e-4, rel=0)


@pytest.mark.parametrize("unit", [10**3, 10**6, 10**9])
def test_rounding_never_crosses_a_whole_second(unit):
    rng = random.Random(unit)
    for _ in range(2000):
        second = rng.randrange(10**8 + 1, 10**11)
        assert parse_time(str(second * unit)) == second
        assert math.floor(parse_time(str(second * unit - 1))) == second - 1
    assert parse_time("2030-01-31T23:59:59.999999999999Z") < parse_time("2030-02-01")
