import dataclasses
import inspect
import subprocess
import sys

import pytest

import neuromech as nm
from neuromech.cli.app import build_app
from neuromech.cli.fit_options import Searching, Signals
from neuromech.cli.flags import flags_of, parsed
from neuromech.cli.options import READING
from neuromech.fitting import SignalOptions
from neuromech.fitting.solve import METHODS
from neuromech.options.declaration import keywords_of, option
from neuromech.options.text import numbers


def test_one_declaration_gives_the_flag_its_help_and_its_parsing(capsys):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Options:
        band_edges: list[float] | None = option("Corners in Hz.", parse=numbers)

    @flags_of(Options, group="Bands")
    class Flags:
        pass

    def command(*, flags: Flags | None = None): ...

    app = build_app("sweep")
    app.command(command)
    flags = app.parse_args(["command", "--band-edges", "20,80"])[1].kwargs["flags"]
    assert Options(**parsed(flags, Options)) == Options(band_edges=[20.0, 80.0])
    with pytest.raises(nm.InputError, match="--band-edges takes numbers"):
        parsed(Flags(band_edges="low"), Options)
    app.help_print(["command"])
    assert "Corners in Hz." in capsys.readouterr().out


def test_the_signal_flags_become_the_signal_options():
    assert Signals().resolve(READING) == SignalOptions()
    given = Signals(emg_max="1,2", fascicle="soleus=L", weights="angle=2")
    assert given.resolve(READING) == SignalOptions(
        emg_max=[1.0, 2.0], fascicles={"soleus": "L"}, weights={"angle": 2.0}
    )


def test_read_documents_each_of_its_keywords():
    assert all(f"    {name}: " in nm.read.__doc__ for name in inspect.signature(nm.read).parameters)
    with pytest.raises(TypeError, match="rat"):
        nm.read("trial.csv", rat=1.0)


def test_keywords_are_described_among_the_arguments_and_before_the_result():
    @dataclasses.dataclass(kw_only=True)
    class Options:
        gain: float | None = option("In V.")

    @keywords_of(Options)
    def read(source, **options):
        """Read.

        Args:
            source: A path.

        Returns:
            Samples.
        """

    assert read.__doc__.endswith("source: A path.\n    gain: In V.\n\nReturns:\n    Samples.")


def test_each_search_flag_is_a_setting_of_some_method():
    settings = {field.name for method in METHODS.values() for field in dataclasses.fields(method)}
    assert vars(Searching()).keys() - settings == {"method", "seed", "step"}


def test_only_the_command_that_is_asked_for_is_built():
    assert "fit" in build_app("fit") and "gait" not in build_app("fit")
    for asked in ("demo", "motor-control", "osim", "groups", "fitt", "--help"):
        assert "demo" in build_app(asked) or asked in build_app(asked)


def test_building_every_command_loads_nothing_heavy():
    code = "import sys, neuromech.cli.app as app; app.build_app(); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "scipy", "jax", "matplotlib", "pydantic"} & set(run.stdout.split())
