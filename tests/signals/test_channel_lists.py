import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuromech as nm

pytestmark = pytest.mark.core

# Few letters, so that names repeat and patterns match, among the signs that could mislead.
NAMES = st.lists(st.text("aAb_1-*?[].@", max_size=4), min_size=1, max_size=12)
PATTERNS = st.lists(st.text("aAb_1-?[].", max_size=2), min_size=2, max_size=4).map("*".join)


def recording(names):
    return nm.Recording([nm.Channel(name, np.zeros(2), 1.0) for name in names], "trial.csv")


def chosen(names, keys):
    """The channels' numbers, from 1."""
    trial = recording(names)
    return [trial.index(key) + 1 for key in trial.split(keys)]


def fits(name, pattern):
    if pattern.startswith("*"):
        return any(fits(name[cut:], pattern[1:]) for cut in range(len(name) + 1))
    return name[:1] == pattern[:1] and (not name or fits(name[1:], pattern[1:]))


@given(NAMES, PATTERNS)
def test_a_pattern_gives_every_channel_that_fits_in_the_files_order(names, pattern):
    names = [*names, pattern.replace("*", "b").swapcase(), *names]
    names = [name for name in names if name.lower() != pattern.lower()]
    expected = [n for n, name in enumerate(names, 1) if fits(name.lower(), pattern.lower())]
    assert chosen(names, pattern) == chosen(names, [f" {pattern} "]) == expected


@given(NAMES, st.integers(0, 14), st.integers(0, 14))
def test_a_range_is_its_numbers_or_an_error(names, first, last):
    names = [name for name in names if name != f"@{first}-{last}"] or ["a"]
    if 1 <= first <= last <= len(names):
        assert chosen(names, f"@{first}-{last}") == list(range(first, last + 1))
    else:
        with pytest.raises(nm.InputError, match="backwards" if first > last else "lies outside"):
            chosen(names, f"@{first}-{last}")


@given(NAMES)
def test_expanded_keys_expand_no_further(names):
    trial = recording([name for name in names if name != "*"] or ["a"])
    keys = trial.split("*")
    assert trial.split(keys) == keys
    assert trial.select(keys) == trial.channels


@given(NAMES, st.sampled_from(["a*", "*", "@1-2", "@1-99", "b-*-1"]))
def test_a_real_name_wins(names, name):
    names = [other for other in names if other.lower() != name]
    assert chosen([*names, name], name.upper()) == [len(names) + 1]
    assert chosen([*names, name], f"@1,{name}") == [1, len(names) + 1]


def test_lists_mix_all_kinds_and_keep_names_where_they_can():
    trial = recording(["EMG_2", "angle", "emg_1", "emg_x", "emg_x", "force"])
    assert trial.split("force, emg_*,@2-@3") == ["force", "EMG_2", "emg_1", "@4", "@5", "@2", "@3"]
    with pytest.raises(nm.InputError, match=r'No channel of trial.csv matches "glove\*". It has'):
        trial.split("emg_*,glove*")
    with pytest.raises(nm.InputError, match="whose channels are @1 to @6"):
        trial.split("@1-999999999")


def test_commands_take_ranges_and_patterns(cli, data):
    keys = ("--channels", "GLOVE_2*,@1-2", "--rate", "100", "--json")
    channels = cli("inspect", data / "fingers" / "S1_A1_E1.mat", *keys).json["channels"]
    assert [c["name"] for c in channels[:4]] == ["glove_2", "glove_20", "glove_21", "glove_22"]
    assert len(channels) == 6
