"""A warning carries its code, severity and options, and nothing reads its wording."""

import ast
import copy
import logging
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import neuromech as nm
from neuromech.cli import console
from neuromech.errors import MissingFileError, blaming
from neuromech.io.reader import read_all
from neuromech.keywords import flag, in_keywords
from neuromech.notices import Notice, Severity, as_notice, note
from neuromech.report.ranking import ranked

HUM = Notice("hum", "There is hum.", Severity.SERIOUS, ["notch"])


def parts(warning):
    return warning.code, warning.severity, warning.options, str(warning)


def in_milliseconds(path):
    path.parent.mkdir(exist_ok=True)
    path.write_text("time,a\n" + "".join(f"{10 * i},{np.sin(i / 9):.4f}\n" for i in range(200)))
    return path


def test_a_file_called_failed_is_not_promoted(tmp_path):
    with pytest.warns(nm.DataWarning, match="failed_trial.csv") as caught:
        nm.read(in_milliseconds(tmp_path / "failed_trial.csv"))
    (notice,) = (as_notice(warning.message) for warning in caught)
    assert ranked([notice, "Something else."]) == (["Something else."], [notice])


@pytest.mark.parametrize("text", ["It failed.", "On a bound: it is read as ms.", "Anything."])
def test_wording_does_not_change_a_rank(text):
    notices = [Notice(severity.name, f"{text} {severity}", severity) for severity in Severity]
    routine, caution, serious = notices
    assert ranked(notices * 2) == ([serious, caution], [routine])


def test_a_warning_shows_its_notice_and_points_at_the_caller():
    with pytest.warns(nm.DataWarning) as caught:
        note("hum", "There is hum.", Severity.SERIOUS, ["notch"])
    assert parts(caught[0].message) == parts(HUM)
    assert caught[0].filename == __file__
    assert parts(nm.DataWarning("text")) == ("other", Severity.CAUTION, (), "text")


@pytest.mark.parametrize("original", [HUM, nm.DataWarning(HUM)], ids=["notice", "warning"])
def test_notices_survive_pickling(original):
    assert parts(pickle.loads(pickle.dumps(original))) == parts(HUM)
    assert parts(copy.deepcopy(original)) == parts(HUM)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_notices_survive_dask():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", silence_logs=logging.CRITICAL, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        (returned,) = client.submit(list, (HUM,)).result()
    assert parts(returned) == parts(HUM)


def test_notices_survive_a_readers_own_process(tmp_path):
    paths = [tmp_path / side / "trial.mat" for side in ("left", "right")]
    time = np.arange(200) / 100
    for path in paths:
        path.parent.mkdir()
        scipy.io.savemat(path, {"data": np.column_stack([time, np.sin(9 * time)])})
    with pytest.warns(nm.DataWarning) as caught, in_keywords():
        read_all(paths)
    text = "left/trial.mat: data_1 rises evenly, so it is time (see time=)."
    assert parts(caught[0].message) == ("time_inferred", Severity.ROUTINE, ("time",), text)


def test_files_that_share_a_name_are_told_apart_and_keep_their_stems(tmp_path):
    from neuromech.cli.options import Reading

    paths = [in_milliseconds(tmp_path / side / "trial.csv") for side in ("left", "right")]
    for path in paths:
        path.with_name("trial_more.csv").write_text("time (s),b\n0,1\n1,2\n2,4\n")
    with pytest.warns(nm.DataWarning) as caught:
        left, _ = Reading(join=("{folder}/{stem}_more.csv",)).open_all(paths)
    assert left.names == ("a", "b")
    inferred = [str(w.message) for w in caught if w.message.code == "time_unit_inferred"]
    assert [re.match(r"[\w/.]+", text)[0] for text in inferred] == [
        "left/trial.csv",
        "right/trial.csv",
    ]


def test_json_has_notices_beside_warnings(cli, tmp_path):
    result = cli("inspect", in_milliseconds(tmp_path / "trial.csv"), "--json").json
    (text,) = result["warnings"]
    assert text.endswith("(see --time-unit).")
    assert result["notices"] == [
        {
            "code": "time_unit_inferred",
            "severity": "routine",
            "options": ["time_unit"],
            "text": text,
        }
    ]


def test_a_code_is_silenced_for_one_command(capsys):
    with console.gathering_warnings():
        console.warn(HUM)
        console.silence("hum")
        note("hum", "More hum.")
        note("gaps", "A gap.")
        assert [notice.code for notice in console.flush_warnings()] == ["gaps"]
    with console.gathering_warnings():
        console.warn(HUM)
    assert capsys.readouterr().err == "warning: A gap.\nwarning: There is hum.\n"


@pytest.mark.parametrize(
    ("option", "as_flag", "as_keyword"),
    [
        (("notch", 50.0), "--notch 50", "notch=50"),
        (("own_floor", True), "--own-floor", "own_floor=True"),
        (("rate", "HZ"), "--rate HZ", "rate=..."),
        (("agonist", "TA"), "--agonist TA", 'agonist="TA"'),
        (("units", '"a b=deg"'), '--units "a b=deg"', 'units="a b=deg"'),
        (("sign", -1), "--positive antagonist", "sign=-1"),
        (("sign",), "--positive", "sign="),
        (("fascicles",), "--fascicle", "fascicles="),
    ],
)
def test_an_option_is_written_as_its_caller_would(option, as_flag, as_keyword):
    assert flag(*option) == as_flag
    with in_keywords():
        assert flag(*option) == as_keyword


def test_an_error_notes_its_own_flags_only():
    table = {"time": np.arange(99) / 100, "a": np.arange(99.0) ** 2}
    with pytest.raises(nm.InputError, match="crop= takes one span") as caught:
        nm.read(table, crop="0:0.2,0.4:0.6", notch=50)
    assert caught.value.__notes__ == ["On the command line: --crop"]


def test_a_missing_file_stays_one_when_blamed(tmp_path):
    with pytest.raises(MissingFileError, match=r"^S1: There is no file") as caught, blaming("S1"):
        nm.read(tmp_path / "absent.csv")
    assert caught.value.path == tmp_path / "absent.csv"


def test_a_channel_taken_for_a_file_gets_a_hint(refused, tmp_path):
    trial = in_milliseconds(tmp_path / "trial.csv")
    said = refused("fit", trial, "--agonist", "a", "b", "--antagonist", "c", "--angle", "d")
    assert said.endswith("There is no file b. For several channels, write --agonist a,b.\n")


def calls(*names):
    """Each call of one of these functions in the package, but for those that pass a notice on."""
    package = Path(nm.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if path.name not in ("notices.py", "isolation.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Call) and ast.unparse(node.func) in names:
                    yield f"{path.relative_to(package)}:{node.lineno}", node


def test_every_warning_has_a_literal_code():
    codes = {place: ast.unparse(call.args[0]) for place, call in calls("note", "Notice")}
    assert len(codes) > 80
    # A stored fit, and a batch for its subjects, give warnings back with the codes that they had.
    loose = {at.partition(":")[0] for at, code in codes.items() if not re.fullmatch(r"'\w+'", code)}
    assert loose == {"fitting/results/record.py", "fitting/batch.py"}
    assert [place for place, _ in calls("warnings.warn")] == []
