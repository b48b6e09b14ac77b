from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuromech.report.chart import Line, Panel, Scale, chart


def test_a_line_is_drawn_where_its_values_lie_and_names_stay_text():
    name, time = '<script>"a"&', np.arange(100_001) / 1000.0
    line = Line(name, time, 1.0 * (time == 25.0), "#000")
    panel = Panel(Scale(name, 0.0, 2.0), [line], 100)
    root = ElementTree.fromstring(chart(Scale("time", 0.0, 100.0), [panel], [(0.0, 50.0)], "seen"))
    assert [text.text for text in root.iter("text")].count(name) == 2
    frame = root.find("svg")
    width, height = map(float, frame.get("viewBox").split()[2:])
    points = np.array(frame.find("polyline").get("points").split(), float).reshape(-1, 2)
    assert len(points) < 2000
    assert points[points[:, 1].argmin()] == pytest.approx([width / 4, height / 2], abs=1)
    assert float(frame.find("rect").get("width")) == width / 2


@given(st.floats(1e-9, 1e6), st.floats(1.01, 1e6), st.booleans())
def test_ticks_are_few_and_within_the_scale(low, ratio, log):
    scale = Scale("", low, low * ratio, log)
    shares = scale.share(np.array(scale.ticks(6)))
    assert 1 <= len(shares) <= 7
    assert ((shares > -1e-3) & (shares < 1.001)).all()
