"""From a `.proto` text or a serialized descriptor to the messages that it describes."""

import base64
import contextlib
import importlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool
from google.protobuf.message import DecodeError

from coverstream.errors import InputError

_IMPORT = re.compile(r"""\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)["']""")
# A registry does not hold the files that every serializer knows. These packages have them.
_KNOWN = {"google/": "", "confluent/": "confluent_kafka.schema_registry."}


class Files:
    """Descriptors of files, each after those that it imports. Methods raise `ValueError` for a bad one."""

    def __init__(self) -> None:
        self._set, self.pool = descriptor_pb2.FileDescriptorSet(), descriptor_pool.DescriptorPool()

    def add_registered(self, name: str, text: str) -> Any:
        """A registry holds a file as its text, or as the base 64 of its descriptor."""
        try:
            file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
        except (ValueError, DecodeError):
            for imported in _IMPORT.findall(text):
                self._add_known(imported)
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "earlier").write_bytes(self._set.SerializeToString())
                Path(folder, "schema.proto").write_text(text, "utf-8")
                file = _protoc(Path(folder, "schema.proto"), f"--descriptor_set_in={folder}/earlier").file[-1]
        file.name = name
        return self.add(file)

    def add(self, file: Any) -> Any:
        for imported in file.dependency:
            self._add_known(imported)
        try:
            if not self._has(file.name):
                self.pool.Add(file)
                self._set.file.append(file)
            return self.pool.FindFileByName(file.name)
        except (TypeError, KeyError) as error:
            raise ValueError(str(error)) from None

    def _has(self, name: str) -> bool:
        return any(file.name == name for file in self._set.file)

    def _add_known(self, name: str) -> None:
        package = next((package for start, package in _KNOWN.items() if name.startswith(start)), None)
        if package is not None and not self._has(name) and re.fullmatch(r"[a-z_/]+\.proto", name):
            module = (
                name.removesuffix(".proto").replace("confluent/type/", "confluent/types/").replace("/", ".")
            )
            with contextlib.suppress(ImportError):
                known = importlib.import_module(f"{package}{module}_pb2").DESCRIPTOR
                file = descriptor_pb2.FileDescriptorProto.FromString(known.serialized_pb)
                file.name = name
                self.add(file)


def message_in_file(path: str, name: str | None) -> Any:
    """The descriptor that `PROTOBUF_FILE` and `PROTOBUF_MESSAGE` name. Raises `InputError`."""
    try:
        data, files = Path(path).read_bytes(), Files()
        found = _protoc(Path(path)) if path.lower().endswith(".proto") else _descriptor_set(data)
        added = [files.add(file) for file in found.file]
    except OSError as error:
        raise InputError(f"PROTOBUF_FILE {path!r} cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"PROTOBUF_FILE {path!r} cannot be used: {error}") from None
    own = list(added[-1].message_types_by_name.values())
    with contextlib.suppress(KeyError):
        return files.pool.FindMessageTypeByName(name or "")
    if len(chosen := [message for message in own if name in (None, message.name)]) == 1:
        return chosen[0]
    names = ", ".join(message.full_name for message in own) or "none"
    raise InputError(f"set PROTOBUF_MESSAGE to one of the messages in {path!r}: {names}")


def _descriptor_set(data: bytes) -> Any:
    with contextlib.suppress(DecodeError):
        if (found := descriptor_pb2.FileDescriptorSet.FromString(data)).file:
            return found
    raise ValueError("it is no descriptor set, and its name does not end in .proto")


def _protoc(path: Path, *options: str) -> Any:
    """In a process of its own, since it writes its errors to standard error."""
    with tempfile.TemporaryDirectory() as folder:
        source = path.resolve()
        arguments = [f"-I{source.parent}", "--include_imports", f"-o{folder}/set", *options, str(source)]
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", *arguments]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if done.returncode:
            raise ValueError(" ".join(done.stderr.decode(errors="replace").split())[:400])
        return _descriptor_set(Path(folder, "set").read_bytes())
