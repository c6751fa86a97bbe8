import inspect
from dataclasses import fields, is_dataclass
from typing import get_args

import pytest

from eegclean import EpochCleaner
from eegclean.api.arguments import Keywords, LineNoise, Strength
from eegclean.cli import clean, decompose, stream
from eegclean.settings import Settings, load_settings
from eegclean.settings.table import SETTINGS


@pytest.mark.parametrize("module", [clean, decompose, stream])
def test_a_command_has_the_flags_that_the_table_gives_it(module):
    name = module.__name__.rpartition(".")[2]
    flags = [option.opts[0] for option in module.command.params]
    for setting in SETTINGS.values():
        own = name == "stream" and setting.name in ("rate", "unit")  # which serve its pipe too
        assert flags.count(setting.flag) == (own or name in setting.commands)


def test_the_keywords_are_the_flags_of_clean():
    assert set(Keywords.__annotations__) == set(SETTINGS) - {"rate", "unit"}
    assert set(get_args(Strength)) == set(SETTINGS["strength"].choices)
    assert set(map(str, get_args(LineNoise))) == set(SETTINGS["line_noise"].choices)


def test_the_epoch_cleaner_has_those_of_a_stream_but_the_events():
    streamed = {name for name, setting in SETTINGS.items() if "stream" in setting.commands}
    parameters = set(inspect.signature(EpochCleaner).parameters)
    assert parameters - {"rate", "labels", "unit"} == streamed - {"events", "stream"}


def test_each_checked_setting_is_one_field_and_each_field_a_setting():
    names = []
    for name, value in vars(Settings()).items():
        names += [one.name for one in fields(value)] if is_dataclass(value) else [name]
    checked = [name for name, setting in SETTINGS.items() if setting.check]
    assert sorted(names) == sorted([*checked, "parameters"])


def test_the_default_fingerprint_has_the_keys_of_the_first_release():
    assert " ".join(load_settings().fingerprint()) == (
        "artifacts bad calibration channels components line_noise method model montage "
        "parameters seed strength"
    )
