"""The arguments' types. Each keyword is the command's flag of that name, unless a comment says otherwise."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None) -> tuple[object, object]: ...


class ArrowSchema(Protocol):
    def __arrow_c_schema__(self) -> object: ...


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Location: TypeAlias = str | os.PathLike[str]
Locations: TypeAlias = Location | Sequence[Location]
Source: TypeAlias = Location | bytes | bytearray | memoryview | Readable
Sources: TypeAlias = Source | Sequence[Source]
Settings: TypeAlias = Mapping[str, str | int | float | bool | os.PathLike[str]]


class ReadOptions(TypedDict, total=False):
    columns: Sequence[str] | None
    where: str | None
    limit: int | None
    threads: int | None
    strings: Literal["view", "utf8", "binary"]
    timestamp_unit: Literal["s", "ms", "us", "ns"]
    variants_as_json: bool
    schema: str | ArrowSchema
    partition_types: Mapping[str, str | ArrowSchema]
    input_compression: str
    input_settings: Settings  # --input-set
    max_depth: int
    max_columns: int
    max_footer_bytes: int
    max_decoded_bytes: int
    batch_size: int  # The most rows in a batch.
    dictionaries: bool  # Keeps the dictionaries that a file stores.


class ConvertOptions(ReadOptions, total=False):
    from_format: str | None  # --from
    to: str | None
    compression: str | None
    compression_level: int | None
    lossy: bool
    settings: Settings  # --set
    partition_by: Sequence[str] | None
    max_file_bytes: int | None
    existing: Literal["refuse", "replace", "append"]  # --replace and --append
