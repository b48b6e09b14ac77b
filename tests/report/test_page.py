"""Finding one's way in a report: contents, links, legends and the names of figures' files."""

import dataclasses
import re
import shutil
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest

import neuromech as nm
from neuromech.fitting import Prediction
from neuromech.models.space import Space
from neuromech.report import style
from neuromech.report.chart import Chart, Panel, Scale, chart, distinct_lines
from neuromech.report.drawn import drawn
from neuromech.report.fit import figures
from neuromech.report.fit.groups import group_picture
from neuromech.report.page import Page
from neuromech.report.sweep import maps_figure
from neuromech.sweeps import Sweep
from neuromech.sweeps.summary import Map, MetricSummary

SAMPLES = Path(__file__).parents[1] / "samples"
TIME = np.linspace(0.0, 1.0, 20)


def chart_of(names):
    lines = distinct_lines(TIME, dict.fromkeys(names, TIME), 1.0)
    return Chart(Scale("time (s)", 0.0, 1.0), [Panel(Scale("EMG", 0.0, 1.0), lines)])


def test_only_a_long_page_has_contents_and_each_leads_to_its_heading():
    page = Page("Title").heading("Scores").heading('"<b>').heading("scores")
    assert "<nav" not in page.html()
    html = page.heading("Last").html()
    links = re.findall(r'<a href="#([^"]+)">(.*?)</a>', html)
    assert links == re.findall(r'<h2 id="([^"]+)">(.*?)</h2>', html)
    assert len(dict(links)) == 4
    assert links[1][1] == "&#34;&lt;b&gt;"


def test_figures_get_distinct_names_that_suit_a_file():
    page = Page("Title")
    for name in ("trial-../a", "trial-A", "trial-" + "x" * 300):
        page.chart(name, chart_of("a"), "")
    assert list(page.html().figures) == ["trial-a", "trial-A-2", "trial-" + "x" * 54]


def test_a_legend_names_every_line_that_it_can_tell_apart():
    names = [f"extensor digitorum communis {number}" for number in range(30)]
    drawing, keys = chart_of(names), [*names[:24], "6 more"]
    named = [line for line in drawing.panels[0].lines if line.name]
    assert len({(line.colour, line.dashed) for line in named}) == 25
    picture = ElementTree.fromstring(chart(*drawing))
    assert [text.text for text in picture.iter("text")][:25] == keys
    assert len(picture.findall("svg/polyline")) == 30
    figure = drawn(drawing)
    style.png(figure, dpi=20)
    (axis,) = figure.axes
    assert [text.get_text() for text in axis.get_legend().get_texts()] == keys
    assert all(figure.bbox.contains(*c) for c in axis.get_legend().get_window_extent().corners())
    assert axis.get_position().width > 0.8


def test_a_learned_drive_is_named_by_its_axes():
    drive = dict.fromkeys(("agonist", "antagonist", "agonist_ankle", "antagonist_ankle"), TIME)
    knee = Prediction("t", "angle", "deg", TIME, drive, TIME, TIME, TIME < 0.5, nm.Status.OK)
    both = [dataclasses.replace(knee, channel=name, learned=True) for name in ("knee", "ankle")]
    names = [line.name for line in figures.trial_chart(both).panels[0].lines]
    assert names == ["knee agonist", "knee antagonist", "ankle agonist", "ankle antagonist"]


def test_each_interval_is_placed_with_the_other_parameters_at_their_values(subtalar):
    space, values = Space(subtalar), subtalar.free_values
    assert any(bounds.relative for bounds in space.bounds.values())
    intervals = {name: (0.98 * value, 1.01 * value) for name, value in values.items()}
    shares = figures._interval_shares(space, values, intervals)
    for row, name in enumerate(space.names):
        singly = [space.encode(values | {name: end})[row] for end in intervals[name]]
        assert shares[name] == pytest.approx(np.clip(singly, 0.0, 1.0))


def test_a_groups_dots_lie_at_their_values():
    groups = {"<a>": np.array([1.0, 2.0, 5.0]), "empty": np.zeros(0), "b": np.array([3.0])}
    picture = ElementTree.fromstring(group_picture({"score": groups}, 3))
    heights = {text.text: float(text.get("y")) - 4.0 for text in picture.iter("text")}
    dots = [float(circle.get("cy")) for circle in picture.iter("circle")]
    assert dots == pytest.approx([heights[value] for value in "1253"], abs=0.11)
    assert heights["5"] < heights["1"] < heights["<a>"]


def test_a_cohort_links_to_the_report_of_each_fitted_subject(cli):
    shutil.copy(SAMPLES / "study-v1.toml", "study.toml")
    Path("trial.csv").write_text("The recording of subject d is damaged.")
    assert cli("fit", "study.toml", "--out", "out", "--figures", "svg").status == 1
    links = re.findall(r'<td><a href="([^"]+)">(.*?)</a>', Path("out/report.html").read_text())
    assert [name for _, name in links] == ["a", "b", "=c/&lt;b&gt;"]
    for path, _ in links:
        assert "<title>Fit of" in Path("out", unquote(path)).read_text()
        assert nm.load_fit(Path("out", unquote(path)).parent).parameters
    assert "R², fitted" in Path("out/figures/scores.svg").read_text("utf-8")


@pytest.mark.parametrize(("damping", "points"), [(0.5, [[[4.0, 0.5]]]), (3.0, [])])
def test_a_heat_map_marks_the_models_values_if_it_holds_them(subtalar, damping, points):
    ranges = {"joint.stiffness": (1.0, 9.0), "joint.damping": (0.1, 1.0)}
    model = subtalar.with_parameters({"joint.stiffness": 4.0, "joint.damping": damping})
    sweep = Sweep(model, ranges, ["max.angle"], excitation=np.full((9, 2), 0.1))
    heat_map = Map(tuple(ranges), tuple(np.linspace(*r, 3) for r in ranges.values()), np.eye(2))
    axis = maps_figure(sweep, MetricSummary("max.angle", "rad", {}, None, [heat_map])).axes[0]
    assert [line.get_xydata().tolist() for line in axis.lines] == points
    assert axis.get_ylim() == pytest.approx((0.1, 1.0))


def test_a_sweep_that_starts_from_a_fit_shows_the_fitted_point(cli):
    shutil.copy(SAMPLES / "fit-v1.json", "fit.json")
    Path("sweep.toml").write_text(
        'model = "fit.json"\nsamples = 3\nmetrics = ["range.angle"]\nbursts.seconds = 0.5\n'
        "[parameters]\njoint.stiffness = {}\njoint.damping = {}\n"
    )
    assert cli("sweep", "sweep.toml", "--out", "out", "--figures", "svg").status == 0
    assert "the fit's values" in Path("out/figures/map-range-angle.svg").read_text("utf-8")
    stiffness = nm.load_fit("fit.json").parameters["joint.stiffness"]
    assert f"<td>{stiffness:.3g} N m/rad</td>" in Path("out/report.html").read_text("utf-8")
