import json
import random

import pytest
from google.protobuf import descriptor_pb2
from google.protobuf.message_factory import GetMessageClass

from coverstream.errors import InputError
from coverstream.formats.binary.protobuf.schemas import message_in_file
from coverstream.formats.binary.records import from_protobuf_file
from coverstream.formats.byte_strings import ByteStrings
from coverstream.formats.mapping import Mapping
from tests.formats.binary.reading import assert_fast_path_agrees, reader_for
from tests.registry import Registry, header

HOST = 'syntax = "proto3"; package net; message Host { string name = 1; sint32 port = 2; uint64 id = 3; }'
CALL = """
syntax = "proto3";
package net;
import "google/protobuf/timestamp.proto";
import "host.proto";
message Unused {}
message Call {
  enum Op { INSERT = 0; DELETE = 1; }
  Host from = 1; Host to = 2; Op op = 3; google.protobuf.Timestamp time = 4;
  optional int32 status = 5; bool retry = 6; double ms = 7; repeated string tags = 8;
  map<string, int32> sizes = 9;
  bytes trace = 10; fixed32 flags = 11;
}
"""


@pytest.fixture(scope="module")
def proto(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proto")
    (folder / "host.proto").write_text(HOST)
    (folder / "call.proto").write_text(CALL)
    return str(folder / "call.proto")


def test_what_proto3_leaves_off_the_wire_has_its_default(proto):
    fields = json.loads(reader_for(from_protobuf_file(proto, "Call")).to_json(b"\x0a\0"))
    assert fields["from"] == {"name": "", "port": 0, "id": 0}
    assert [fields[name] for name in ("to", "op", "status", "retry", "tags")] == [
        None,
        "INSERT",
        None,
        False,
        [],
    ]


@pytest.mark.parametrize("v", ["to.port", "to.id"])
def test_the_fast_path_reads_what_the_library_reads(proto, v):
    call, chance = GetMessageClass(message_in_file(proto, "net.Call")), random.Random(1)

    def value():
        fields = {
            "from": {"name": chance.choice(["web", "é", "a\n"])},
            "to": {"port": chance.randrange(-2, 3), "id": chance.getrandbits(chance.choice([1, 40, 64]))},
            "op": chance.choice([0, 1, 1, 7]),
            "time": {
                "seconds": chance.getrandbits(chance.choice([1, 31, 40])),
                "nanos": chance.randrange(10**9),
            },
            "status": chance.choice([0, -1, 503]),
            "retry": chance.random() < 0.2,
            "ms": round(chance.uniform(0, 3), chance.randrange(3)),
            "tags": ["a"],
            "sizes": {"a": 1},
            "flags": 5,
        }
        return call(
            **{name: one for name, one in fields.items() if chance.random() < 0.9}
        ).SerializeToString()

    mapping = Mapping(
        u="from.name",
        v=v,
        timed=True,
        where="(status is null or status != 0) and not (retry = true and ms > 1.5)",
        by=("ms", "retry", "status"),
        count="to.id" if v == "to.port" else None,
    )
    values = [value() + value() * (chance.random() < 0.2) for _ in range(1500)]  # Two in a row merge.
    assert_fast_path_agrees(from_protobuf_file(proto, "Call"), mapping, values, 0)


def test_a_registry_may_hold_text_with_references_and_the_record_names_its_message(proto):
    with Registry() as registry:
        registry.register(HOST, "host", schemaType="PROTOBUF")
        references = [{"name": "host.proto", "subject": "host", "version": 1}]
        value = (
            header(registry.register(CALL, schemaType="PROTOBUF", references=references))
            + b"\2\2"
            + b"\x18\1"
        )
        for schemas in ({"url": registry.url}, from_protobuf_file(proto, "Call")):
            assert json.loads(reader_for(schemas).to_json(value))["op"] == "DELETE"
        refused = (
            reader_for({"url": registry.url})
            .values(ByteStrings.of([value[:5] + b"\2\x08", value + b"\xff"]))
            .refused
        )
    assert [refusal.reason for refusal in refused] == ["invalid_protobuf"] * 2


def test_a_descriptor_set_serves_as_the_file(proto, tmp_path):
    files = descriptor_pb2.FileDescriptorSet()
    message_in_file(proto, "net.Host").file.CopyToProto(files.file.add())
    (tmp_path / "host.desc").write_bytes(files.SerializeToString())
    assert message_in_file(str(tmp_path / "host.desc"), None).full_name == "net.Host"


def test_a_bad_file_or_name_is_refused_with_the_cause(proto, tmp_path):
    (tmp_path / "bad.proto").write_text("message {")
    (tmp_path / "bad.desc").write_text("message {")
    for path, cause in (
        (proto, "net.Unused, net.Call"),
        ("bad.proto", "bad.proto:1"),
        ("bad.desc", "no descriptor set"),
        ("x", "cannot be read"),
    ):
        with pytest.raises(InputError, match=cause):
            message_in_file(str(tmp_path / path), None)
