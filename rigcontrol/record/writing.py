"""Writes values into a record, so that a full disk is an ordinary error. HDF5 itself crashes on one."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rigcontrol.errors import quoted
from rigcontrol.json_object import JsonObject
from rigcontrol.record.layout import CHECKSUM_ATTRIBUTE, TABLE_COLUMNS
from rigcontrol.storage.writing import append_checksum
from rigcontrol.units import QuantityKind


class _KeepsErrors(io.FileIO):
    """Keeps the first error from HDF5, which goes on as if all was written."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def readinto(self, buffer: Any, /) -> int:
        # What was never written reads as zeros. HDF5 would take whatever was in its memory.
        whole = memoryview(buffer).cast("B")
        count = super().readinto(whole) or 0
        whole[count:] = bytes(len(whole) - count)
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def writing(path: Path, mode: str, **options: int) -> Iterator[h5py.File]:
    """`mode` is "w" or "r+". After an error the file is garbage, so give a scratch file."""
    with _KeepsErrors(path, "w+" if mode == "w" else mode) as target:
        try:
            with h5py.File(target, mode, **options) as file:
                yield file
                file.attrs[CHECKSUM_ATTRIBUTE] = "crc32"
        finally:
            if target.error:
                raise target.error from None
    append_checksum(path)


def write_events(group: h5py.Group, events: list[JsonObject]) -> None:
    group["time"] = np.array([event["time"] for event in events], "f8")
    group["time"].attrs["units"] = "s"
    for name in ("kind", "text", "data"):
        texts = [json.dumps(event[name]) if name == "data" else _storable(event[name]) for event in events]
        group.create_dataset(name, data=np.array(texts, dtype=object), dtype=h5py.string_dtype())


def write_tree(group: h5py.Group, tree: Mapping[str, Any], row_name: str = "") -> None:
    """A list of tables becomes a group for each, named by `row_name` and its number."""
    for key, value in tree.items():
        if isinstance(value, Mapping):
            write_tree(group.create_group(key, track_order=True), value, row_name)
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            table = group.create_group(key, track_order=True)
            table.attrs[TABLE_COLUMNS] = " ".join(value[0])
            write_tree(
                table, {f"{row_name}{number}": row for number, row in enumerate(value, start=1)}, row_name
            )
        elif isinstance(value, list | tuple):
            group[key] = np.array(value, "f8")
            if key.rpartition("_")[2] in set(QuantityKind):
                group[key].attrs["units"] = key.rpartition("_")[2]
        elif isinstance(value, str) and key.endswith("_file"):
            group[key] = _storable(value)
        elif value is not None:
            group.attrs[key] = _storable(value) if isinstance(value, str) else value


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


def check_storable(tree: Mapping[str, Any]) -> None:
    """Raises a ValueError that names the first value which a record could not hold."""
    with h5py.File(io.BytesIO(), "w") as trial:
        for key, value in tree.items():
            try:
                write_tree(trial, {key: value})
                json.dumps(value)
            except Exception as error:  # HDF5 has an error of its own for each kind of value.
                raise ValueError(f"{str(key)[:60]}: a record cannot hold {quoted(value)}") from error
