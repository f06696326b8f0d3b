"""producer.py FOLDER [BROKERS PREFIX]: records from Confluent's own serializers, which register their
schemas with a stand-in. Prints one line of JSON, with the stand-in's addresses and the cases, and
serves until it is ended. With a broker, it first fills PREFIX.events and PREFIX.follows."""

import base64
import importlib
import itertools
import json
import sys
import threading
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, struct_pb2
from grpc_tools import protoc
from stand_in import LOGIN, Registry

HERE, FOLDER = Path(__file__).parent, Path(sys.argv[1])
registry = Registry(FOLDER)
url, tls_url = registry.serve(tls=False), registry.serve(tls=True)
client = SchemaRegistryClient({"url": url, "basic.auth.user.info": LOGIN})
NOW, SPELT = 1_790_000_000, "2026-09-21T14:13:20.25Z"
MOMENT = datetime(2026, 9, 21, 14, 13, 20, 250_000, UTC)


def compile_protos():
    modules = [
        f"google.protobuf.{name}"
        for name in ("descriptor", "struct", "timestamp", "wrappers")
    ]
    modules += ["google.type.date", "google.type.latlng"]
    modules += [
        f"confluent_kafka.schema_registry.confluent.{name}"
        for name in ("meta", "type.decimal")
    ]
    files = descriptor_pb2.FileDescriptorSet()
    for name in modules:
        importlib.import_module(name + "_pb2").DESCRIPTOR.CopyToProto(files.file.add())
    known, own = FOLDER / "known", FOLDER / "own"
    known.write_bytes(files.SerializeToString())
    flags = [f"-I{HERE}", f"--descriptor_set_in={known}", f"-o{own}"]
    assert protoc.main(["protoc", *flags, "common.proto", "events.proto"]) == 0
    for file in descriptor_pb2.FileDescriptorSet.FromString(own.read_bytes()).file:
        added = descriptor_pool.Default().AddSerializedFile(file.SerializeToString())
    # The import stays a descriptor, as not every registry converts them.
    registry.sources[base64.b64encode(added.serialized_pb).decode()] = (
        HERE / added.name
    ).read_text()


def serialized(make, value, key=False, headers=None):
    conf = {"subject.name.strategy": topic_subject_name_strategy}
    if headers is not None:
        conf["schema.id.serializer"] = header_schema_id_serializer
    field = MessageField.KEY if key else MessageField.VALUE
    return make(conf)(value, SerializationContext("topic", field, headers))


def avro(schema, value, references=(), **how):
    schema = Schema(json.dumps(schema), "AVRO", list(references))
    return serialized(
        lambda conf: AvroSerializer(client, schema, conf=conf), value, **how
    )


def proto(name, key=False, headers=None, **fields):
    kind = message_factory.GetMessageClass(
        descriptor_pool.Default().FindMessageTypeByName("social." + name)
    )
    return serialized(
        lambda conf: ProtobufSerializer(kind, client, conf),
        kind(**fields),
        key,
        headers,
    )


def record(name, /, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    for field in listed:
        if isinstance(field["type"], list) and field["type"][0] == "null":
            field["default"] = None
    return {"type": "record", "name": name, "fields": listed}


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


def connect(kind, name, **more):
    return {"type": kind, "connect.name": name, "connect.version": 1, **more}


def refer(schema, subject, references=()):
    client.register_schema(
        subject, Schema(json.dumps(schema), "AVRO", list(references))
    )
    return SchemaReference(schema["name"], subject, len(registry.subjects[subject]))


def envelope(**columns):
    source = record(
        "io.debezium.connector.postgresql.Source",
        table="string",
        ts_ms="long",
        lsn=["null", "long"],
    )
    rows = {"before": ["null", record("Value", **columns)], "after": ["null", "Value"]}
    return {
        **record("Envelope", **rows, source=source, op="string"),
        "namespace": "db.public.follows",
    }


def change(op, row, table="follows", lsn=7):
    source = {"table": table, "ts_ms": (NOW + 60) * 1000, "lsn": lsn}
    return {
        "before": None,
        "after": None,
        "before" if op == "d" else "after": row,
        "source": source,
        "op": op,
    }


def framed(kind, text, body, references=()):
    """For a schema that no serializer would take."""
    schema = {"schemaType": kind, "schema": text, "references": list(references)}
    return b"\0" + registry.register("by-hand", schema)["id"].to_bytes(4, "big") + body


FOLLOW = record(
    "Event",
    type="string",
    user="string",
    target="string",
    time=logical("long", "timestamp-millis"),
)
ROW = {"id": "long", "follower_id": "long", "followee_id": "long"}
KEY = record("db.public.follows.Key", id="long")


def cases():
    """Each is a name, a record, and either the JSON that must give the same events or `refused`."""
    follow = {"type": "follow", "user": "ann", "target": "bob", "time": SPELT}
    plain = avro(FOLLOW, {**follow, "time": MOMENT})
    yield "avro", plain, {"json": follow}
    later = record(
        "Event",
        weight=["null", "float"],
        type={"type": "enum", "name": "Kind", "symbols": ["POST", "FOLLOW"]},
        target=["null", "long", "string"],
        user=logical("string", "uuid"),
        time=logical("long", "timestamp-micros"),
        labels={"type": "map", "values": "bytes"},
    )
    user = uuid.UUID(int=0xABCDEF)
    value = {
        "weight": 0.1,
        "type": "FOLLOW",
        "target": 2**62 + 1,
        "user": user,
        "time": MOMENT,
        "labels": {"a": b"\xff"},
    }
    twin = {**follow, "user": str(user), "target": 2**62 + 1, "weight": 0.1}
    yield "avro, a later version", avro(later, value), {"json": twin}
    yield (
        "avro, NaN",
        avro(later, {**value, "weight": float("nan")}),
        {"refused": "`weight`"},
    )
    local = record(
        "Event",
        type="string",
        user="string",
        target="string",
        time=logical("long", "local-timestamp-millis"),
    )
    local = avro(local, {**follow, "time": MOMENT.replace(tzinfo=None, hour=16)})
    yield (
        "avro, local time",
        local,
        {"json": follow, "settings": ["input.time_zone=+02:00"]},
    )
    yield "avro, local time and no zone", local, {"refused": "input.time_zone"}
    brace = avro(
        record("Tie", user="long", target="long", type="string"),
        {"user": -62, "target": 17, "type": "follow"},
    )
    assert brace[5:7] == b'{"'
    yield (
        "avro that starts as JSON does",
        brace,
        {"json": {"type": "follow", "user": -62, "target": 17}},
    )

    post = {"user": "ann", "post": "p", "reply_to": "q", "media": ["m", "n"]}
    value = avro(
        record(
            "PostEvent",
            user="string",
            post="string",
            reply_to="string",
            media={"type": "array", "items": "string"},
        ),
        post,
    )
    yield "avro post", value, {"json": {"type": "post", **post}}
    like = {"user": 1, "post": 2}
    yield (
        "avro like",
        avro(record("Like", user="long", post="long"), like),
        {"json": {"type": "like", **like}},
    )
    every = json.loads((HERE / "every_type.avsc").read_text())
    inner = {
        "user": Decimal("1.25"),
        "target": True,
        "time": 1,
        "seen": 1,
        "weight": "B",
        "more": [None],
    }
    value = {
        "user": "ann",
        "target": "bob",
        "time": MOMENT,
        "seen": None,
        "weight": None,
        "more": {"a": inner},
    }
    yield "avro, every type", avro(every, value), {"json": follow}

    # Two ways lead to `Id`, which has since got another version and been deleted.
    ids = [
        refer(
            record(
                "social.Id", value=logical("bytes", "decimal", precision=30, scale=0)
            ),
            "ids/all",
        )
    ]
    refer(record("social.Id", value="string"), "ids/all")
    ends = [
        refer(record(name, id="social.Id"), name, ids)
        for name in ("social.Actor", "social.Subject")
    ]
    tie = record(
        "social.Tie", who="Actor", whom="social.Subject", cause=["null", "Tie"]
    )
    ends_of = {
        "who": {"id": {"value": Decimal(10**20)}},
        "whom": {"id": {"value": Decimal(-300)}},
    }
    tie = avro(tie, {**ends_of, "cause": {**ends_of, "cause": None}}, ends)
    mapping = [
        "input.mapping.type=follow",
        "input.mapping.user=who.id.value",
        "input.mapping.target=whom.id.value",
    ]
    yield (
        "avro references",
        tie,
        {
            "json": {"type": "follow", "user": str(10**20), "target": -300},
            "settings": mapping,
        },
    )
    kinds = [
        refer(record(name, user="string", target="string"), name)
        for name in ("social.Follow", "social.Unfollow")
    ]
    for kind in ("Follow", "Unfollow"):
        value = avro(
            [it.name for it in kinds],
            (f"social.{kind}", {"user": "a", "target": "b"}),
            kinds,
        )
        yield (
            f"avro union, {kind}",
            value,
            {"json": {"type": kind.lower(), "user": "a", "target": "b"}},
        )

    row = {"id": 7, "follower_id": 11, "followee_id": 22}
    times = [
        (connect("long", "io.debezium.time.MicroTimestamp"), NOW * 10**6, NOW * 10**6),
        (
            connect(
                "long",
                "org.apache.kafka.connect.data.Timestamp",
                logicalType="timestamp-millis",
            ),
            NOW * 1000,
            NOW * 1000,
        ),
        (connect("string", "io.debezium.time.ZonedTimestamp"), SPELT, SPELT),
        (connect("int", "io.debezium.time.Date"), 20_717, "2026-09-21T00:00:00Z"),
        (logical("int", "date"), date(2026, 9, 21), "2026-09-21T00:00:00Z"),
    ]
    for kind, value, spelt in times:
        value = avro(
            envelope(**ROW, created_at=["null", kind]),
            change("c", {**row, "created_at": value}),
        )
        yield (
            f"debezium avro, {kind}",
            value,
            {"json": change("c", {**row, "created_at": spelt})},
        )
    decimals = envelope(
        id="long",
        follower_id=record(
            "io.debezium.data.VariableScaleDecimal", scale="int", value="bytes"
        ),
        followee_id=connect(
            "bytes",
            "org.apache.kafka.connect.data.Decimal",
            **{"connect.parameters": {"scale": "0"}},
        ),
        weight=logical(
            "fixed", "decimal", name="Weight", size=20, precision=40, scale=2
        ),
    )
    value = {
        "id": 7,
        "follower_id": {"scale": 1, "value": bytes([110])},
        "followee_id": bytes([22]),
        "weight": Decimal("2.50"),
    }
    yield (
        "debezium avro, decimals",
        avro(decimals, change("u", value)),
        {"json": change("u", {**row, "weight": 2.5})},
    )
    gone = change("d", {"id": 7, "follower_id": 0, "followee_id": 0})
    yield "debezium avro, delete", avro(envelope(**ROW), gone), {"json": gone}
    yield (
        "avro key",
        avro(KEY, {"id": 7}, key=True),
        {"json": {"id": 7}, "is_key": True},
    )
    yield (
        "avro bare key",
        avro({"type": "long"}, 7, key=True),
        {"json": 7, "is_key": True, "settings": ["input.mapping.id=id"]},
    )

    time = {"seconds": NOW, "nanos": 250_000_000}
    yield (
        "protobuf",
        proto("Event", type="FOLLOW", user="ann", target="bob", time=time),
        {"json": follow},
    )
    post = {
        "user": "ann",
        "post": "p",
        "embedding": [0.1, 0],
        "urls": ["https://example.com/a"],
    }
    value = proto("Event", type="POST", text={"value": "#hi"}, **post)
    yield (
        "protobuf wrapper and lists",
        value,
        {"json": {"type": "post", "text": "#hi", **post}},
    )
    yield (
        "protobuf, a label of 0",
        proto("Event", type="LABEL", user="ann"),
        {"json": {"type": "label", "user": "ann", "prior": 0}},
    )
    yield (
        "protobuf, no user",
        proto("Event", type="FOLLOW", target="bob"),
        {"refused": "`user`"},
    )
    source = {"table": "statuses", "ts_ms": (NOW + 60) * 1000, "lsn": {"value": 7}}
    blank = {"reblog_of_id": None, "text": None, "created_at": None, "deleted_at": None}
    for row in (
        {"id": 5, "account_id": 0, "text": "hi"},
        {"id": 6, "account_id": 2**64 - 1, "reblog_of_id": 5},
    ):
        value = proto("Envelope", after=row, source=source, op="c")
        yield (
            f"debezium protobuf, {row}",
            value,
            {"json": change("c", {**blank, **row}, "statuses")},
        )
    day = {"year": 2026, "month": 9, "day": 21}
    value = proto(
        "Ties.Row",
        follower_id={"value": b"\xfe\xd4"},
        followee_id=22,
        created_at=day,
        place={"latitude": 1},
    )
    twin = {
        "type": "follow",
        "user": -300,
        "target": 22,
        "time": "2026-09-21T00:00:00Z",
    }
    yield "protobuf, a nested message", value, {"json": twin}
    yield (
        "protobuf key",
        proto("Ties.Key", key=True, id=7),
        {"json": {"id": 7}, "is_key": True},
    )
    yield (
        "protobuf, by name",
        proto("Ties.Unfollow", user="a", target=0),
        {"json": {"type": "unfollow", "user": "a", "target": 0}},
    )
    more = struct_pb2.Struct()
    more.update({"at": SPELT, "none": None, "list": [1]})
    value = proto(
        "Nested", who={"handle": "ann"}, labels={"to": "bob"}, more=more, seconds=1
    )
    mapping = [
        f"input.mapping.{it}"
        for it in ("type=follow", "user=who.handle", "target=labels.to", "time=more.at")
    ]
    yield "protobuf, maps", value, {"json": follow, "settings": mapping}
    # So Java's registry spells a map that it was given as a descriptor.
    entry = "message AllEntry { option map_entry = true; optional string key = 1; optional string value = 2; }"
    fields = 'required string user = 1; optional string target = 2 [default = "b"]; repeated AllEntry all = 3;'
    value = framed(
        "PROTOBUF",
        f"message Follow {{ {fields} {entry} }}",
        b"\0\x0a\x01a\x1a\x03\x0a\x01k",
    )
    yield "proto2", value, {"json": {"type": "follow", "user": "a", "target": "b"}}

    yield (
        "json schema",
        framed("JSON", "{}", json.dumps(follow).encode()),
        {"json": follow},
    )
    yield (
        "json with an unknown id",
        b"\0\0\0\x10\0" + json.dumps(follow).encode(),
        {"json": follow},
    )
    yield "unknown id", b"\0\0\0\x10\0\x02", {"refused": "does not know schema id 4096"}
    yield "negative id", b"\0\xff\xff\xff\xff\x02", {"refused": "does not know"}
    yield (
        "unknown guid",
        b"\1" * 18,
        {"refused": "does not know schema id 01010101-0101-"},
    )
    yield "cut short", plain[:-1], {"refused": "does not fit"}
    yield "too long", plain + b"\0", {"refused": "left over"}
    yield (
        "no such message",
        proto("Event")[:5] + b"\x02\x7e",
        {"refused": "name no message"},
    )
    endless = framed(
        "AVRO", '{"type": "array", "items": "null"}', b"\xfe\xff\xff\xff\x0f\0"
    )
    yield "billions of nulls", endless, {"refused": "does not fit"}
    yield (
        "broken schema",
        framed("PROTOBUF", "message {", b"\0"),
        {"refused": "cannot be used"},
    )
    lost = [{"name": "Lost", "subject": "lost", "version": 1}]
    yield (
        "lost reference",
        framed("AVRO", '"Lost"', b"\0", lost),
        {"refused": "lacks version 1 of lost"},
    )
    registry.soft_deleted.add("ids/all")


def fill(brokers, prefix):
    """Five accounts follow each other, each follow in one of four ways. Three more follows are taken
    back, and the last record has an unknown id."""
    events, follows = f"{prefix}.events", f"{prefix}.follows"
    admin = AdminClient({"bootstrap.servers": brokers})
    # A new topic can refuse the first records, and their retry must not overtake the later ones.
    producer = Producer({"bootstrap.servers": brokers, "enable.idempotence": True})
    for created in admin.create_topics(
        [NewTopic(name, 4) for name in (events, follows)]
    ).values():
        created.result()

    def insert(row):
        producer.produce(
            follows, avro(envelope(**ROW), change("c", row)), partition=row["id"] % 4
        )

    for number, (user, target) in enumerate(itertools.permutations("12345", 2), 1):
        headers, follow = (
            [],
            {"type": "follow", "user": user, "target": target, "time": MOMENT},
        )
        if number % 4 == 0:
            insert({"id": number, "follower_id": int(user), "followee_id": int(target)})
            continue
        if number % 4 == 1:
            value = avro(FOLLOW, follow)
        else:
            value = proto(
                "Event",
                headers=headers if number % 4 == 2 else None,
                **{**follow, "type": "FOLLOW"},
            )
        producer.produce(events, value, headers=headers, partition=number % 3)
    for number in (101, 102, 103):
        insert({"id": number, "follower_id": number, "followee_id": 1})
    gone, headers = (
        change("d", {"id": 101, "follower_id": 0, "followee_id": 0}, lsn=8),
        [],
    )
    gone["source"]["ts_ms"] += 1000
    producer.produce(follows, avro(envelope(**ROW), gone), partition=1)
    # Flattening leaves only the tombstone. Its key does not name the table, so the mapping does.
    producer.produce(follows, None, avro(KEY, {"id": 102}, key=True), partition=2)
    producer.produce(
        follows,
        None,
        proto("Ties.Key", True, headers, id=103),
        headers=headers,
        partition=3,
    )
    producer.produce(events, b"\0\0\0\x10\0\xff", partition=3)
    assert producer.flush(60) == 0


compile_protos()
made = [{"name": name, "record": list(value), **more} for name, value, more in cases()]
if sys.argv[2:]:
    fill(*sys.argv[2:])
print(json.dumps({"url": url, "tls_url": tls_url, "cases": made}), flush=True)
threading.Event().wait()
