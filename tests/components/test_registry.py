"""Records from confluent-kafka's own serializers, with a real registry."""

import json

from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.message_factory import GetMessageClass

from coverstream.formats.binary.protobuf.schemas import message_in_file
from tests.components import servers
from tests.topics import read_json, write_topic

PROTO = """
syntax = "proto3";
package calls;
import "google/protobuf/timestamp.proto";
message Key { string region = 1; int32 id = 2; }
message Call { string u = 1; int32 v = 2; google.protobuf.Timestamp at = 3; }
"""
FIELDS = {"Key": {"region": "string", "id": "int"}, "Call": {"u": "string", "v": "int"}}
CONF = {"subject.name.strategy": topic_subject_name_strategy}


def avro(client, name, folder):
    fields = [{"name": field, "type": kind} for field, kind in FIELDS[name].items()]
    return AvroSerializer(client, json.dumps({"type": "record", "name": name, "fields": fields}), conf=CONF)


def json_schema(client, name, folder):
    properties = {field: {"type": kind.replace("int", "integer")} for field, kind in FIELDS[name].items()}
    return JSONSerializer(
        json.dumps({"title": name, "type": "object", "properties": properties}), client, conf=CONF
    )


def protobuf(client, name, folder):
    (folder / "calls.proto").write_text(PROTO)
    message = GetMessageClass(message_in_file(str(folder / "calls.proto"), name))
    serializer = ProtobufSerializer(message, client, CONF)
    return lambda fields, context: serializer(message(**fields), context)


def test_each_format_gives_a_table_with_its_graph_in_the_key(kafka, pipelines, tmp_path):
    with servers.registry() as url, SchemaRegistryClient({"url": url}) as client:
        for serializers in (avro, json_schema, protobuf):
            pipeline = pipelines(
                schema_registry_url=url, updates="table", graph_field="$key.region", partitions=1
            )
            topic = pipeline.settings.input_topic
            keys, values = (serializers(client, name, tmp_path) for name in FIELDS)
            # The vertex 0 is what proto3 leaves off the wire.
            for row, call in enumerate([("a", 0), ("b", 0), ("x", 7), ("c", 0), ("b", 0), None]):
                key = keys({"region": "eu", "id": row % 3}, SerializationContext(topic, MessageField.KEY))
                fields = call and dict(zip("uv", call, strict=True))
                value = call and values(fields, SerializationContext(topic, MessageField.VALUE))
                write_topic(kafka, topic, [value], key=key)
            process = pipeline.start("--exit-at-end")
            assert process.wait() == 0, process.log
            assert read_json(kafka, pipeline.settings.dead_letters_topic) == []
            result = pipeline.wait("eu")
            assert (result.solution, result.edges) == (["0"], 2), serializers
