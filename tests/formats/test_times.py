import datetime
import math
import random

import numpy as np
import pytest

from coverstream import InputError, Sketch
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
        ("1970-1-2", 86400),
        ("1970/01/01 00:01:01.5 UTC", 61.5),
        ("1970.01.02", 86400),
        ("19700101T000100Z", 60),
        ("19700101000100.250", 60.25),
        ("20260131.0", 20260131),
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
            "20260131",
            "202601311200",
            "01/02/2026",
            "1e20",
            "9" * 400,
            "\ud800",
        ),
        *("2030-13-01", "2030-02-29", "1900-02-29", "2030-04-31", "0000-01-01", "2030-01-31T"),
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


@pytest.mark.parametrize(
    "pattern",
    [
        "%d/%b/%Y:%H:%M:%S %z",
        "%a, %d %B %Y %I:%M %p",
        "%Y%m%d%H%M%S.%f",
        "%A %j %Y 100%%",
        "%y%m%d",
        "%m/%d/%Y %H:%M",
    ],
)
def test_a_pattern_reads_what_strptime_reads_and_nothing_else(pattern):
    rng = random.Random(1)
    for _ in range(1000):
        zone = datetime.timezone(datetime.timedelta(minutes=rng.randrange(-700, 700)))
        text = datetime.datetime.fromtimestamp(rng.uniform(0, 3e9), zone).strftime(pattern)
        moment = datetime.datetime.strptime(text, pattern)
        seconds = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
        assert parse_time(text, pattern) == pytest.approx(seconds, abs=1e-5, rel=0)
        for bad in (text + "x", "?" + text[1:], text[:3]):
            with pytest.raises(ValueError, match="not a time"):
                parse_time(bad, pattern)


@pytest.mark.parametrize("time", ["9999-12-31", datetime.datetime(9999, 12, 31), np.datetime64("9999-12-31")])
def test_a_date_far_ahead_is_not_taken_for_milliseconds_in_the_library(time):
    for arguments in ((1, 2, time), ([1], [2], [time]), ([1], [2], np.array([time]))):
        with pytest.raises(InputError, match="in the future"):
            Sketch(window=60).insert(*arguments[:2], time=arguments[2])


def test_digits_that_look_like_a_date_warn_in_the_library():
    for arguments in ((1, 2, 20260131), ([1], [2], [20260131])):
        with pytest.warns(UserWarning, match="1970s"):
            Sketch(window=60).insert(*arguments[:2], time=arguments[2])
