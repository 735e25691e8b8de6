"""The settings as a whole: whether they fit together, and what follows from them.

`declarations.py` declares each one.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

from pydantic import model_validator

from coverstream.config.declarations import PREFIX, Declared
from coverstream.config.values import read_secret
from coverstream.formats.mapping import Mapping
from coverstream.model import options
from coverstream.model.choice import Choice
from coverstream.model.options import EngineName

__all__ = ["PREFIX", "Settings"]


class Settings(Declared):
    """Checked settings. `loading.load` adds flags and files to what this reads from the environment."""

    @classmethod
    def only(cls, **values: Any) -> Self:
        """These values and the defaults, whatever the environment says."""
        values["_env_prefix"] = "="  # No variable's name can start with that.
        return cls(**values)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        options.choose_engine(self.problem, self.engine, self.k, windowed=self.window is not None)
        options.choose_panes(self.problem, self.window, self.hop)
        options.check_updates(
            self.updates, self.chosen_engine, self.window is not None, self.failed is not None
        )
        if self.row_field and self.updates != "table":
            raise ValueError("ROW_FIELD needs UPDATES=table")
        if self.count_field and self.updates != "count":
            raise ValueError(
                f"COUNT_FIELD does not go with UPDATES {self.updates}, where repeats do not count"
            )
        self._check_by()
        if self.problem != "cover" and (self.protect or self.costs or self.essential):
            raise ValueError(f"PROTECT, COSTS and ESSENTIAL are for PROBLEM cover, and not {self.problem}")
        if self.protobuf_message and not self.protobuf_file:
            raise ValueError("PROTOBUF_MESSAGE needs PROTOBUF_FILE")
        if self.protobuf_file and (self.schema_registry_url or self.schema_registry):
            raise ValueError(
                "PROTOBUF_FILE is for Protobuf with no registry; unset it or SCHEMA_REGISTRY_URL"
            )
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

    def _check_by(self) -> None:
        if self.by and self.failed is None:
            raise ValueError("BY needs FAILED, which says which events fail")
        if len(self.by) > options.MAX_BY_FIELDS:
            raise ValueError(f"BY has {len(self.by)} fields, and takes at most {options.MAX_BY_FIELDS}")
        for place, name in enumerate(self.by):
            if name in self.suspect_fields[: 2 + place]:
                raise ValueError(f"BY names {name!r}, which is already u, v or another of its fields")

    @cached_property
    def choice(self) -> Choice:
        """Which cover is wanted. The first use reads the file of `COSTS`, and may raise `InputError`."""
        if self.costs is None:
            return Choice(self.protect, None, self.essential)
        from coverstream.config.costs import read_costs  # It loads numba, which `--help` does without.

        return Choice(self.protect, read_costs(self.costs), self.essential)

    @property
    def suspect_fields(self) -> tuple[str, ...]:
        """The names under which suspects show u, v and the `BY` fields."""
        return self.u_field or "u", self.v_field or "v", *self.by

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
            return read_secret(self.http_token_file)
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
    def has_schemas(self) -> bool:
        """Whether records are read by a schema."""
        return bool(self.schema_registry_url or self.schema_registry or self.protobuf_file)

    @property
    def is_ranked(self) -> bool:
        return self.problem == "cover" and self.ranking > 0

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
            refuse_deletes=options.why_no_deletes(
                self.problem, self.chosen_engine, windowed, self.failed is not None
            ),
            debezium=self.debezium,
            where=self.where,
            failed=self.failed,
            by=self.by,
            count=self.count_field,
            time_format=self.time_format,
            table=self.updates == "table",
            row=self.row_field,
        )
