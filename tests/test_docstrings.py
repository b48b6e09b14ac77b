"""The examples in public docstrings run and print what they show, and the linter has teeth."""

import doctest
import inspect

import pytest

from tests.docstrings import documented, faults

EXAMPLES = {
    name: docstring
    for name, thing in documented().items()
    if ">>>" in (docstring := inspect.getdoc(thing) or "")
}


@pytest.mark.filterwarnings("ignore::neuromech.DataWarning")
@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, None)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)


def test_at_least_twenty_entry_points_have_an_example():
    assert len(EXAMPLES) >= 20


def test_the_linter_names_what_a_docstring_lacks():
    def moment(force, arm) -> float:
        """The moment of a force.

        Args:
            force: In N.
            lever: In m.
        """

    assert faults(moment) == [
        "does not describe `arm`",
        "describes `lever`, which it lacks",
        "does not describe its result",
    ]
    assert faults(lambda: None) == ["has no docstring"]
