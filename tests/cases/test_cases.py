"""Inputs in the shapes that people report. Each gives its right answer, or else the named refusal or warning.

A `.records` file has a Kafka record on each line.
"""

import json
import re
from pathlib import Path

import pytest

from tests.commands import command
from tests.topics import read_json, write_topic

HERE = Path(__file__).parent
CASES = [json.loads(line) for line in (HERE / "cases.jsonl").read_text().splitlines()]


def cases(*, of_records):
    chosen = [case for case in CASES if case["file"].endswith(".records") == of_records]
    return pytest.mark.parametrize("case", chosen, ids=[case["file"] for case in chosen])


def assert_holds(case, results, refusal, warnings):
    last = results[-1] if results else {"solution": None}
    if (
        last["solution"] is not None
        and last["edges"] == case["edges"]
        and case["cover"] in (last["solution"], len(last["solution"]))
    ):
        return
    said = {"or_refuses": refusal, "or_warns": warnings}
    assert any(re.search(case[way], text, re.I) for way, text in said.items() if way in case), (last, said)


@cases(of_records=False)
def test_a_file(case):
    path = str(HERE / "inputs" / case["file"])
    done = command("solve", path, "--json", *case["flags"])
    status, output, said = done.returncode, done.stdout, done.stderr
    assert status in (0, 2), said
    assert status or len(re.findall(r"read as .* rows read, .* skipped", said)) == 1
    complaints = "\n".join(
        line for line in said.replace(path, "").splitlines() if re.search("warning|error", line)
    )
    assert_holds(case, list(map(json.loads, output.splitlines())), complaints * (status == 2), complaints)


@cases(of_records=True)
def test_records(case, kafka, pipelines):
    pipeline = pipelines(partitions=1)
    for record in map(json.loads, (HERE / "inputs" / case["file"]).read_text().splitlines()):
        value = (
            bytes.fromhex(record["value_hex"])
            if "value_hex" in record
            else record["value"] and record["value"].encode()
        )
        write_topic(kafka, pipeline.settings.input_topic, [value], key=record["key"])
    process = pipeline.start("--exit-at-end", *case["flags"])
    inspected = command("inspect", "--json", *case["flags"], environment=pipeline.environment())
    assert process.wait() == 0, process.log
    letters = [letter["detail"] for letter in read_json(kafka, pipeline.settings.dead_letters_topic)]
    warnings = "\n".join(line for line in process.log.splitlines() if '"warning"' in line)
    assert_holds(case, read_json(kafka, pipeline.settings.output_topic), "\n".join(letters), warnings)

    found = json.loads(inspected.stdout)
    assert sum(refusal["count"] for refusal in found["refused"]) == len(letters)
    assert inspected.returncode == (2 if letters or "no record so far" in warnings else 0)
