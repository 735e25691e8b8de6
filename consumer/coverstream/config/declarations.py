"""Every setting, once. Flags, environment variables, files and the tables in the manual all come from here.

To add one, declare it below with `setting`, and run `python -m tests.test_docs` to rewrite the manual's page.
"""

from typing import Annotated, Any, Literal, get_args

from pydantic import ByteSize, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from coverstream.config.declaring import DURATION, Group, setting
from coverstream.config.start import check_start
from coverstream.config.values import (
    Lower,
    PatternList,
    Properties,
    Seconds,
    SecondsOrZero,
    Text,
    WordList,
    function_name,
    kafka_name,
    lower,
)
from coverstream.formats.conditions import syntax
from coverstream.formats.times.patterns import check_pattern
from coverstream.model import options
from coverstream.model.options import EngineName, Updates
from coverstream.result import Problem

PREFIX = "COVERSTREAM_"


class Declared(BaseSettings):
    """The settings, each checked on its own."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
        coerce_numbers_to_str=True,
    )

    k: int = setting(
        options.DEFAULT_K,
        Group.QUESTION,
        "The largest solution to look for, up to 10,000 (256 for grid). Memory grows with its square.",
        takes="N",
    )
    problem: Annotated[Problem, Lower] = setting(
        "cover",
        Group.QUESTION,
        "Find vertices that touch every edge (cover) or every undirected cycle (fvs). "
        "The solve command also finds a maximal matching.",
        also_in=("inspect",),
    )
    engine: Annotated[EngineName | None, Lower] = setting(
        None, Group.QUESTION, "How a graph is held in memory.", unset="pdpsa, or exact for fvs"
    )
    max_vertices: int = setting(
        options.DEFAULT_MAX_VERTICES,
        Group.QUESTION,
        "The number of vertices that the dpsa engine is sized for.",
        takes="N",
        ge=1,
        le=options.MOST_VERTICES,
    )
    time_limit: Seconds = setting(
        options.DEFAULT_TIME_LIMIT,
        Group.QUESTION,
        "How long the search for one answer may take.",
        takes=DURATION,
    )
    updates: Annotated[Updates, Lower] = setting(
        "count",
        Group.QUESTION,
        "An edge is present while its inserts outnumber its deletes (count), if its last event was an insert "
        "(set), or while the last version of a row holds it (table).",
        also_in=("send", "inspect"),
    )
    ranking: int = setting(
        options.DEFAULT_RANKING,
        Group.QUESTION,
        "The maximum length of each list in a cover's ranking. 0 turns the ranking off, which is faster.",
        takes="N",
        ge=0,
        le=options.MAX_RANKING,
    )

    protect: PatternList = setting(
        (),
        Group.CHOICE,
        "Ids that a solution may not hold. * matches any characters, and a backslash escapes the next one.",
        takes="ID,...",
        unset="none",
    )
    costs: Text | None = setting(
        None,
        Group.CHOICE,
        "Find the cheapest cover, by this CSV file of id,cost. Ids are patterns as in PROTECT. "
        "The first match counts, and any other vertex costs 1.",
        takes="PATH",
        unset="none",
    )
    essential: bool = setting(False, Group.CHOICE, "Also find the vertices that every best solution holds.")

    window: Seconds | None = setting(
        None,
        Group.WINDOW,
        "Answer only for recent edges: 10m means those of the last ten minutes.",
        takes=DURATION,
        unset="none",
    )
    hop: Seconds | None = setting(
        None,
        Group.WINDOW,
        "How far the window moves at a time.",
        takes=DURATION,
        unset="a tenth of the window",
    )
    max_clock_skew: Seconds = setting(
        options.DEFAULT_MAX_CLOCK_SKEW,
        Group.WINDOW,
        "With a window, an event dated further into the future than this is refused.",
        takes=DURATION,
    )

    past: SecondsOrZero = setting(
        options.DEFAULT_PAST,
        Group.SUSPECTS,
        "With FAILED and a window, how much time before the window says what is usual. 0 keeps none.",
        takes=DURATION,
    )
    rise: float = setting(
        options.DEFAULT_RISE,
        Group.SUSPECTS,
        "A suspect fails at least this many times as often as is usual for it.",
        takes="FACTOR",
        ge=1,
        allow_inf_nan=False,
    )

    u_field: Text | None = setting(
        None,
        Group.FIELDS,
        "One end of the edge, as a dotted path such as source.ip.",
        takes="FIELD",
        unset="u",
        alias="--u",
        for_files="One end of the edge: a column's name, its number from 1, or a dotted path in JSON. "
        "A field that is not given is detected.",
    )
    v_field: Text | None = setting(
        None,
        Group.FIELDS,
        "The other end.",
        takes="FIELD",
        unset="v",
        alias="--v",
        for_files="The other end.",
    )
    graph_field: Text | None = setting(
        None,
        Group.FIELDS,
        "The name of the graph that the edge belongs to.",
        takes="FIELD",
        unset="graph",
        alias="--graph",
        for_files="The name of the graph that the edge belongs to.",
    )
    op_field: Text | None = setting(
        None,
        Group.FIELDS,
        "The op, which says whether the edge is inserted or deleted.",
        takes="FIELD",
        unset="op",
        alias="--op",
        for_files="The op, which says whether the edge is inserted or deleted; "
        "`none` if every row is an insert.",
    )
    time_field: Text | None = setting(
        None,
        Group.FIELDS,
        "The event's time. It is read only with a window.",
        takes="FIELD",
        unset="time",
        alias="--time",
        for_files="The event's time: Unix seconds or milliseconds, or ISO 8601.",
    )
    time_format: Text | None = setting(
        None,
        Group.FIELDS,
        "A strptime pattern for times, such as %d/%b/%Y:%H:%M:%S %z. %s is a Unix time.",
        takes="PATTERN",
        unset="Unix time, or a date that starts with its year",
    )
    row_field: WordList = setting(
        (),
        Group.FIELDS,
        "With UPDATES=table, the fields that identify a row.",
        takes="FIELD,...",
        unset="the record's key",
        for_files="With --updates table, the columns that identify a row.",
    )
    insert_words: WordList = setting(
        (),
        Group.FIELDS,
        "The values of the op field that mean an insert.",
        takes="WORD,...",
        unset="insert",
        for_files="The ops that mean an insert, in place of insert, add, +, up and 1.",
    )
    delete_words: WordList = setting(
        (),
        Group.FIELDS,
        "The values of the op field that mean a delete.",
        takes="WORD,...",
        unset="delete",
        for_files="The ops that mean a delete, in place of delete, remove, -, down and -1.",
    )
    where: Text | None = setting(
        None,
        Group.FIELDS,
        "Skip the events that do not meet this condition, such as \"status >= 500 and region != 'test'\".",
        takes="CONDITION",
        unset="none",
    )
    failed: Text | None = setting(
        None,
        Group.FIELDS,
        "Only the events that meet this condition are edges. The ranking compares them with the others.",
        takes="CONDITION",
        unset="none",
    )
    by: WordList = setting(
        (),
        Group.FIELDS,
        "With FAILED, up to 8 more fields whose values can be suspects, such as zone,version.",
        takes="FIELD,...",
        unset="none",
    )
    count_field: Text | None = setting(
        None,
        Group.FIELDS,
        "The number of events that this one stands for: a whole number from 0 to 2,147,483,647.",
        takes="FIELD",
        unset="none",
        alias="--count",
    )

    graph_from_key: bool = setting(False, Group.RECORDS, "Take the graph's name from the record's key.")
    debezium: bool = setting(False, Group.RECORDS, "Records are Debezium change events.")
    schema_registry_url: SecretStr | None = setting(
        None,
        Group.RECORDS,
        "Records are Avro, Protobuf or JSON, with schemas from this Schema Registry.",
        takes="URL",
    )
    schema_registry: Properties = setting({}, Group.RECORDS, "Any property of the Schema Registry client.")

    protobuf_file: Text | None = setting(
        None,
        Group.RECORDS,
        "Records are Protobuf, as this .proto file or descriptor set describes.",
        takes="PATH",
    )
    protobuf_message: Text | None = setting(
        None,
        Group.RECORDS,
        "The message type in that file.",
        takes="NAME",
        unset="the file's only outermost message",
    )

    bootstrap_servers: Text = setting(
        "localhost:9092", Group.CONNECTION, "The Kafka brokers to connect to first.", takes="HOST:PORT,..."
    )
    connect_timeout: Seconds = setting(
        15, Group.CONNECTION, "How long to wait for a broker at start-up.", takes=DURATION
    )
    kafka: Properties = setting({}, Group.CONNECTION, "Any librdkafka property, as for TLS and SASL.")

    oauth_callback: str | None = setting(
        None,
        Group.CONNECTION,
        "A Python function that gives OAUTHBEARER tokens, as confluent-kafka's oauth_cb.",
        takes="MODULE:FUNCTION",
        unset="none",
    )

    input_topic: str = setting(
        "edges", Group.TOPICS, "The topic of edge events.", takes="TOPIC", also_in=("send", "inspect")
    )
    output_topic: str = setting(
        "covers", Group.TOPICS, "The topic of results.", takes="TOPIC", also_in=("show", "reset")
    )
    group_id: str = setting(
        "coverstream",
        Group.TOPICS,
        "The consumer group. It also names the kernels, state and dead-letters topics.",
        takes="GROUP",
        also_in=("show", "reset"),
    )
    create_topics: bool = setting(
        True, Group.TOPICS, "Create a topic that it writes to, if missing.", also_in=("send",)
    )
    partitions: int = setting(
        4,
        Group.TOPICS,
        "Partitions of each topic that is created.",
        takes="N",
        also_in=("send",),
        ge=1,
        le=10_000,
    )

    stage: Annotated[Literal["both", "ingest", "solve"], Lower] = setting(
        "both", Group.SERVICE, "What this process does: read events (ingest), find answers (solve), or both."
    )
    start: str = setting(
        "earliest",
        Group.SERVICE,
        "Where a group with no state begins: earliest, latest, an ISO 8601 time, or a duration ago such "
        "as 1h.",
        takes="WHEN",
    )
    commit_interval: Seconds = setting(
        0.1,
        Group.SERVICE,
        "The minimum time between two commits of the ingest stage. Results reflect only committed events.",
        takes=DURATION,
    )
    refresh_interval: Seconds = setting(
        2,
        Group.SERVICE,
        "The minimum time between two results of a graph whose answer has not changed.",
        takes=DURATION,
    )
    history: SecondsOrZero = setting(
        7 * 86_400,
        Group.SERVICE,
        "How long the service remembers how answers and suspects changed. 0 keeps none.",
        takes=DURATION,
    )
    snapshot_interval: Seconds = setting(
        30,
        Group.SERVICE,
        "How often changed state is saved as a snapshot. Recovery replays the input since then. "
        "Large state is saved less often, to keep saving under 5% of the time.",
        takes=DURATION,
    )
    allow_partition_growth: bool = setting(
        False,
        Group.SERVICE,
        "Keep running if the input gains partitions. A delete must still reach the partition of its insert.",
    )

    max_graphs: int = setting(
        10_000_000,
        Group.LIMITS,
        "Stop with an error if a stage holds more graphs than this. "
        "A graph counts once for each partition and each hop of a window that it has events in.",
        takes="N",
        ge=1,
    )
    max_memory: ByteSize | None = setting(
        None,
        Group.LIMITS,
        "Stop with an error above this much memory, such as 2GB.",
        takes="SIZE",
        unset="75% of the machine or container",
        gt=0,
    )

    http_host: Text = setting(
        "127.0.0.1", Group.HTTP, "The address to listen on.", takes="HOST", also_in=("demo",)
    )
    http_port: int = setting(
        9464,
        Group.HTTP,
        "The port; 0 takes any free one, as the demo does unless this is set.",
        takes="PORT",
        also_in=("demo",),
        ge=0,
        le=65535,
    )
    http_page: bool | None = setting(
        None, Group.HTTP, "Serve the page and its JSON, which show ids.", unset="only on a loopback address"
    )
    http_token: SecretStr | None = setting(
        None, Group.HTTP, "The token that the page asks for.", takes="TOKEN", min_length=1
    )
    http_token_file: Text | None = setting(None, Group.HTTP, "A file that holds that token.", takes="PATH")
    metric_graphs: int = setting(
        20, Group.HTTP, "How many graphs get metrics of their own.", takes="N", ge=0, le=10_000
    )
    metric_ids: bool = setting(False, Group.HTTP, "Name ranked vertices and suspects in metrics' labels.")
    stall_timeout: Seconds = setting(
        120,
        Group.HTTP,
        "/healthz fails when a partition is behind and has not moved, or commits have failed, for this long.",
        takes=DURATION,
    )

    log_level: Annotated[Literal["debug", "info", "warning", "error"], Lower] = setting(
        "info", Group.GENERAL, "The lowest level that is logged."
    )

    _names = field_validator("input_topic", "output_topic", "group_id")(kafka_name)

    @field_validator("where", "failed")
    @classmethod
    def _is_a_condition(cls, condition: str | None, info: ValidationInfo) -> str | None:
        if condition is not None:
            syntax.parse(condition, (info.field_name or "").upper())
        return condition

    _start = field_validator("start", mode="before")(check_start)
    _callback = field_validator("oauth_callback")(function_name)
    _time_format = field_validator("time_format")(check_pattern)

    @field_validator("window", "hop", mode="before")
    @classmethod
    def _may_be_none(cls, value: Any) -> Any:
        return None if lower(value) in ("", "none") else value

    @field_validator("*", mode="before")
    @classmethod
    def _booleans_are_not_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
            raise ValueError("cannot be true or false")
        return value
