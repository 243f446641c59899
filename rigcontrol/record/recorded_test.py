"""Prepares a record's test again, from the files that the record holds."""

from pathlib import Path

import h5py

from rigcontrol.inputs.schema import parse_toml
from rigcontrol.methods.base import Test
from rigcontrol.methods.tables import Tables
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.record.reader import read_tree
from rigcontrol.rig import Rig
from rigcontrol.units import System


def recorded_test(file: h5py.File, rig: Rig, source: str) -> Test:
    text = file["setup/test_file"].asstr()[()]
    tables = Tables(Path(), read_tree(file["setup"], without=("calibrations", "channels", "rig_file")))
    return prepare_test(
        parse_toml(text, source), text, rig, source, tables, System(file.attrs["display_units"])
    )
