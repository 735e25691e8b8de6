"""Every setting, once. Flags, environment variables, files and the table in the docs all come from here."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    SecretStr,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from coverstream.formats.mapping import Mapping
from coverstream.model import options
from coverstream.model.options import EngineName
from coverstream.result import Problem

PREFIX = "COVERSTREAM_"


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _words(value: Any) -> Any:
    words = value.split(",") if isinstance(value, str) else value
    return [str(word).strip() for word in words if str(word).strip()] if isinstance(words, list) else words


def _kafka_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", name) or name in (".", ".."):
        raise ValueError("must be 1 to 200 letters, digits, dots, underscores and hyphens")
    return name


def _read_secret(path: object) -> str:
    try:
        return Path(str(path)).read_text("utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        raise ValueError(
            f"cannot read {str(path)!r}: {getattr(error, 'strerror', 'it is not UTF-8')}"
        ) from None


def _properties(given: Any) -> Any:
    """Give properties their dotted names, and read those that end in `_FILE` from that file."""
    if not isinstance(given, dict):
        raise ValueError("must be given one property at a time")
    properties = {}
    for key, value in given.items():
        name = key if key == "log_level" else key.lower().replace("_", ".")
        if name.endswith(".file"):
            name, value = name.removesuffix(".file"), _read_secret(value)
        properties[name] = str(value).lower() if isinstance(value, bool) else value
    return properties


Seconds = Annotated[float, BeforeValidator(options.seconds), Field(gt=0, allow_inf_nan=False)]
WordList = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_words)]
Properties = Annotated[dict[str, SecretStr], NoDecode, BeforeValidator(_properties)]
Text = Annotated[str, StringConstraints(min_length=1)]
Lower = BeforeValidator(_lower)


class Settings(BaseSettings):
    """Checked settings. `config.load` adds flags and files to what this reads from the environment."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        hide_input_in_errors=True,
        coerce_numbers_to_str=True,
    )

    bootstrap_servers: Text = Field("localhost:9092", description="The Kafka brokers to start from.")
    input_topic: str = Field("edges", description="The topic of edge events.")
    output_topic: str = Field("covers", description="The topic of results.")
    group_id: str = Field(
        "coverstream",
        description="The consumer group. It also names the kernels, state and dead-letters topics.",
    )
    create_topics: bool = Field(True, description="Create the missing topics that are written to.")
    partitions: int = Field(4, ge=1, le=10_000, description="Partitions of each topic that is created.")

    k: int = Field(
        options.DEFAULT_K, description="The largest solution asked for, up to 10,000 (256 for grid)."
    )
    problem: Annotated[Problem, Lower] = Field(
        "cover", description="cover or fvs; solve also takes matching."
    )
    engine: Annotated[EngineName | None, Lower] = Field(
        None, description="pdpsa, dpsa, psa, grid or exact. Unset, it is pdpsa, or exact for fvs."
    )
    max_vertices: int = Field(
        options.DEFAULT_MAX_VERTICES,
        ge=1,
        le=options.MOST_VERTICES,
        description="The number of vertices that dpsa is sized for.",
    )
    time_limit: Seconds = Field(options.DEFAULT_TIME_LIMIT, description="Seconds for one solve.")
    window: Seconds | None = Field(
        None, description="Answer for the edges of the last so long, such as 10m, or none."
    )
    hop: Seconds | None = Field(None, description="How far the window moves at a time. Unset, it is a tenth.")
    max_clock_skew: Seconds = Field(
        options.DEFAULT_MAX_CLOCK_SKEW,
        description="With a window, an event dated further into the future than this is refused.",
    )

    u_field: Text | None = Field(None, description="The dotted path to one end of the edge. Unset, it is u.")
    v_field: Text | None = Field(None, description="The path to the other end. Unset, it is v.")
    graph_field: Text | None = Field(None, description="The path to the graph's name. Unset, it is graph.")
    op_field: Text | None = Field(None, description="The path to the op. Unset, it is op.")
    time_field: Text | None = Field(None, description="The path to the time. Unset, it is time.")
    insert_words: WordList = Field(
        (), description="The ops that insert, with commas between. Unset, it is insert."
    )
    delete_words: WordList = Field((), description="The ops that delete. Unset, it is delete.")
    graph_from_key: bool = Field(False, description="Take the graph's name from the record's key.")
    debezium: bool = Field(False, description="Records are Debezium change events.")
    schema_registry_url: SecretStr | None = Field(
        None, description="Records are Avro, with schemas from here."
    )
    schema_registry: Properties = Field({}, description="Any property of the Schema Registry client.")

    stage: Annotated[Literal["both", "ingest", "solve"], Lower] = Field(
        "both", description="Which stages this process runs: both, ingest or solve."
    )
    commit_interval: Seconds = Field(
        0.1, description="The least time between two commits of the ingest stage."
    )
    refresh_interval: Seconds = Field(
        2, description="The least time between two results of a graph whose answer has not changed."
    )
    snapshot_interval: Seconds = Field(30, description="The longest that an event stays out of a snapshot.")
    connect_timeout: Seconds = Field(15, description="How long to wait for a broker at the start.")
    stall_timeout: Seconds = Field(
        120, description="How long lag without progress passes before /healthz fails."
    )
    allow_partition_growth: bool = Field(
        False, description="Go on when the input gains partitions. Each delete must still follow its insert."
    )
    max_graphs: int = Field(
        10_000_000,
        ge=1,
        description="Stop past this many graphs in a stage, counting each partition and pane.",
    )
    max_memory: ByteSize | None = Field(
        None,
        gt=0,
        description="Stop past this much memory, such as 2GB. Unset, it is 75% of the machine or container.",
    )
    kafka: Properties = Field({}, description="Any librdkafka property.")

    http_host: Text = Field("127.0.0.1", description="The address for metrics, probes and the page.")
    http_port: int = Field(9464, ge=0, le=65535, description="Its port; 0 takes any free one.")
    http_page: bool | None = Field(
        None, description="Serve the page and its JSON, which show ids. Unset, only on a loopback address."
    )
    http_token: SecretStr | None = Field(None, min_length=1, description="The token that the page asks for.")
    http_token_file: Text | None = Field(None, description="A file that holds that token.")
    metric_graphs: int = Field(20, ge=0, le=10_000, description="How many graphs get metrics of their own.")
    log_level: Annotated[Literal["debug", "info", "warning", "error"], Lower] = Field(
        "info", description="debug, info, warning or error."
    )

    _names = field_validator("input_topic", "output_topic", "group_id")(_kafka_name)

    @field_validator("window", "hop", mode="before")
    @classmethod
    def _may_be_none(cls, value: Any) -> Any:
        return None if _lower(value) in ("", "none") else value

    @field_validator("*", mode="before")
    @classmethod
    def _booleans_are_no_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
            raise ValueError("cannot be true or false")
        return value

    @classmethod
    def only(cls, **values: Any) -> Self:
        """These values and the defaults, whatever the environment says."""
        values["_env_prefix"] = "="  # No variable's name can start with that.
        return cls(**values)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        options.choose_engine(self.problem, self.engine, self.k, windowed=self.window is not None)
        options.choose_panes(self.problem, self.window, self.hop)
        topics = [
            self.input_topic,
            self.output_topic,
            self.kernels_topic,
            self.state_topic,
            self.dead_letters_topic,
        ]
        if len(set(topics)) < len(topics):
            raise ValueError("INPUT_TOPIC, OUTPUT_TOPIC and the topics named after GROUP_ID must all differ")
        if self.http_token and self.http_token_file:
            raise ValueError("HTTP_TOKEN and HTTP_TOKEN_FILE are both set; keep one")
        if self.token == "":
            raise ValueError("HTTP_TOKEN_FILE is empty")
        return self

    @property
    def kernels_topic(self) -> str:
        return f"{self.group_id}.kernels"

    @property
    def state_topic(self) -> str:
        return f"{self.group_id}.state"

    @property
    def dead_letters_topic(self) -> str:
        return f"{self.group_id}.dead-letters"

    @property
    def solve_group_id(self) -> str:
        return f"{self.group_id}.solve"

    @property
    def token(self) -> str | None:
        if self.http_token_file:
            return _read_secret(self.http_token_file)
        return self.http_token.get_secret_value() if self.http_token else None

    def secrets(self) -> Iterator[tuple[str, str | None]]:
        """The names and values that may be secret."""
        yield "token", self.token
        for name, value in (self.kafka | self.schema_registry).items():
            yield name, value.get_secret_value()

    @property
    def chosen_engine(self) -> EngineName:
        return options.choose_engine(self.problem, self.engine, self.k, windowed=self.window is not None)

    @property
    def mapping(self) -> Mapping:
        windowed = self.window is not None
        return Mapping(
            u=self.u_field,
            v=self.v_field,
            graph=self.graph_field,
            op=self.op_field,
            time=self.time_field,
            insert_words=self.insert_words,
            delete_words=self.delete_words,
            graph_from_key=self.graph_from_key,
            timed=windowed,
            refuse_deletes=options.why_no_deletes(self.problem, self.chosen_engine, windowed),
            debezium=self.debezium,
        )
