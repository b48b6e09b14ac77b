"""The commands' help, former spellings, and users' own parts."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest

import neuromech as nm
from neuromech import plugins
from neuromech.cli import catalogue
from neuromech.cli.app import all_commands, build_app
from neuromech.fitting import LBFGS, Adam, DriveLearner, LevenbergMarquardt, preparing

EXAMPLES = {name: text for job in catalogue.JOBS.values() for name, text in job.items()}
SAMPLES = Path(__file__).parents[1] / "samples"
PLUGIN = """
from typing import ClassVar
from neuromech.muscles import ThelenMuscle

class Own(ThelenMuscle):
    kind: ClassVar[str] = "{}"
"""


def test_the_help_leads_with_the_first_job(cli):
    assert EXAMPLES.keys() == {command.__name__.replace("_", "-") for command in all_commands()}
    words = [line.split()[1] for line in cli("--help").out.splitlines() if line.startswith("│")]
    assert [word for word in words if word in EXAMPLES][:3] == ["demo", "inspect", "fit"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_help_has_an_example_that_parses_and_no_former_spelling(cli, name):
    build_app(name).parse_args([name, *shlex.split(EXAMPLES[name])], exit_on_error=False)
    text = cli(name, "--help").out
    assert f"Example: neuromech {name} " in text
    for former in ("--sign", "--plantarflexion-positive", "--moment-file", "--angles", "False"):
        assert former not in text


def flag_helps(command):
    app = build_app(command)
    arguments = app[command].assemble_argument_collection(parse_docstring=True)
    return {argument.name: argument.parameter.help or "" for argument in arguments}


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_flags_help_breaks_where_its_source_does(name):
    assert [text for text in flag_helps(name).values() if "\n" in text] == []


def test_the_help_of_fit_says_which_flags_a_learned_drive_refuses():
    helps = flag_helps("fit")
    for name in (*preparing._FOR_LABELLED, "profile", "step"):
        assert "Labelled EMG only." in helps[f"--{name.replace('fascicles', 'fascicle')}"], name
    for name in preparing._FOR_ANGLES:
        assert "Not for cues." in helps[f"--{name.replace('sign', 'positive').replace('_', '-')}"]


def test_the_help_gives_the_methods_own_defaults():
    helps = flag_helps("fit")
    for setting in ("starts", "iterations", "learning_rate"):
        stated = re.findall(r"\d+(?:\.\d+)?", helps[f"--{setting.replace('_', '-')}"])
        methods = (LevenbergMarquardt(), Adam(), LBFGS(), DriveLearner())
        assert set(stated) == {str(getattr(m, setting)) for m in methods if hasattr(m, setting)}


def test_the_help_of_predict_takes_its_defaults_from_the_fit():
    helps = flag_helps("predict")
    assert all("By default the fit's." in helps[flag] for flag in ("--neutral", "--positive"))


def test_a_former_spelling_gives_the_same(cli):
    files = (SAMPLES / "fit-v1.json", SAMPLES / "trial.csv")
    old, new = (
        cli("predict", *files, *flags, "--json").json
        for flags in (("--sign", "-1"), ("--positive", "antagonist"))
    )
    assert old["r2"] == new["r2"] < 0.0


def test_a_prediction_gets_a_report_and_replaces_no_other(cli):
    files = (SAMPLES / "fit-v2.json", SAMPLES / "trial.csv")
    cli("predict", *files, "--out", "own", "--figures", "pdf")
    assert "<title>Prediction of trial.csv" in Path("own/report.html").read_text()
    figure = Path("own/figures/prediction-trial.pdf").read_bytes()
    assert figure.startswith(b"%PDF")
    assert Path("own/figure-1.pdf").read_bytes() == figure
    Path("own/report.html").write_text("a fit's")
    cli("predict", *files, "--out", "own", "--force")
    assert (Path("own/report.html").read_text(), Path("own/prediction.html").exists()) == (
        "a fit's",
        True,
    )


def test_a_fit_with_a_users_muscle_asks_for_its_plugin_and_never_loads_it(
    cli, refused, monkeypatch
):
    stored = json.loads((SAMPLES / "fit-v1.json").read_text())
    stored["model"]["muscles"]["agonist"]["kind"] = "by_option"
    Path("fit.json").write_text(json.dumps(stored))
    Path("by_option.py").write_text(PLUGIN.format("by_option"))
    monkeypatch.syspath_prepend(Path.cwd())
    message = refused("predict", "fit.json", SAMPLES / "trial.csv")
    assert ("--plugin" in message, "damaged" in message, "by_option" in sys.modules) == (
        True,
        False,
        False,
    )
    assert "cannot be loaded" in refused("predict", "--plugin", "missing.py")
    assert cli("predict", "fit.json", SAMPLES / "trial.csv", "--plugin", "by_option.py").status == 0


def test_an_installed_package_gives_its_parts(tmp_path, monkeypatch):
    (tmp_path / "lab_parts.py").write_text(PLUGIN.format("by_entry_point"))
    (folder := tmp_path / "lab_parts-1.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: lab_parts\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text("[neuromech.plugins]\nlab = lab_parts\n")
    nm.save_model(nm.load_model("subtalar"), path := tmp_path / "m.toml")
    path.write_text(path.read_text().replace('"thelen"', '"by_entry_point"'))
    monkeypatch.syspath_prepend(tmp_path)
    plugins.load_installed.cache_clear()
    assert type(nm.load_model(tmp_path / "m.toml").muscles["agonist"]).__name__ == "Own"
