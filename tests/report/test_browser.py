"""A report in a real browser, with no network."""

from pathlib import Path

import numpy as np
import pytest

import neuromech as nm
from neuromech.fitting import Prediction
from neuromech.io import write
from neuromech.notices import Notice, Severity
from neuromech.report.fit.prediction import prediction_page


def test_ten_minutes_can_be_zoomed_to_a_twitch(browser, tmp_path):
    time, name = np.arange(600_000) / 1000.0, "</script><b>knee"
    angle = 10.0 * np.sin(time) + 30.0 * (np.abs(time - 300.0) < 0.02)
    prediction = Prediction(
        name,
        "angle",
        "deg",
        time,
        {name: 0.0 * time},
        angle,
        angle,
        time < 60.0,
        nm.Status.OK,
        margin=1.0 + 0.0 * time,
        channel=name,
    )
    texts = ["x is read as deg.", "The linear baseline is better.", "The clocks of a and b differ."]
    notices = [
        Notice("test", text, severity) for text, severity in zip(texts, Severity, strict=True)
    ]
    (file := tmp_path / "report.html").write_text(
        prediction_page([prediction], "", notices), "utf-8"
    )
    assert file.stat().st_size < 3e6

    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.goto(file.as_uri())
    area = page.locator(".u-over").last
    area.scroll_into_view_if_needed()
    box = area.bounding_box()

    def point_at(seconds):
        low, high = shown()
        page.mouse.move(
            box["x"] + box["width"] * (seconds - low) / (high - low), box["y"] + 40, steps=3
        )

    def shown():
        return [
            float(end) for end in page.locator("[data-zoom]").get_attribute("data-shown").split()
        ]

    assert shown() == pytest.approx([0.0, 600.0], abs=0.01)
    for reach in (20.0, 1.0):
        point_at(300.0 - reach)
        page.mouse.down()
        point_at(300.0 + reach)
        page.mouse.up()
        page.wait_for_timeout(200)
        assert shown() == pytest.approx([300.0 - reach, 300.0 + reach], abs=0.1 * reach)
    point_at(300.0)
    page.wait_for_timeout(200)
    value = page.locator(".u-series", has_text="measured").locator(".u-value").inner_text()
    assert float(value) == pytest.approx(30.0 + 10.0 * np.sin(300.0), abs=0.2)
    assert page.locator(".u-series", has_text="90% band").locator(".u-value").inner_text() == "±1.0"
    assert area.bounding_box() == box
    area.dblclick()
    page.wait_for_timeout(200)
    assert shown() == pytest.approx([0.0, 600.0], abs=0.01)
    assert page.locator(".u-label", has_text=name).count() == 1
    legend = page.locator(".u-legend").last
    keys = [key.inner_text() for key in legend.locator(".u-label").all() if key.is_visible()]
    assert keys == ["90% band", "measured", "model", "training span"]
    assert legend.locator(".u-series").last.inner_text().strip() == "training span"
    assert legend.bounding_box()["y"] < area.bounding_box()["y"]
    assert page.locator(".warning").all_inner_texts() == notices[:0:-1]
    assert not page.get_by_text("x is read as deg.").is_visible()
    assert faults == []


# The times at which a panel's canvas has warm pixels, where its trace and axes are blue or grey.
MARKED_TIMES = """(area) => {
  const canvas = area.parentNode.querySelector("canvas");
  const [low, high] = area.closest("[data-zoom]").dataset.shown.split(" ").map(Number);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const times = [];
  for (let i = 0; i < data.length; i += 4) {
    const share = (((i / 4) % canvas.width) - area.offsetLeft) / area.offsetWidth;
    if (data[i + 3] > 50 && data[i] > data[i + 2] + 100) times.push(low + share * (high - low));
  }
  return times;
}"""


def test_a_zoomable_inspection_marks_the_faults(browser, cli):
    time = np.arange(3000) / 100.0
    angle = 20.0 * np.sin(time)
    angle[500:520], angle[1500] = np.nan, 180.0
    heading = (170.0 + 0.5 * time + 180.0) % 360.0 - 180.0
    signals = {"knee angle": angle, "hip angle": heading, "ankle angle": 20.0 * np.cos(time)}
    write(nm.Recording([nm.Channel(n, v, 100.0, "deg") for n, v in signals.items()]), "trial.csv")
    cli("inspect", "trial.csv", "--out", "out")
    page = browser.new_context(offline=True).new_page()
    page.goto(Path("out/report.html").resolve().as_uri())
    areas = page.locator(".u-over").all()

    def marked_seconds():
        return [{round(time) for time in area.evaluate(MARKED_TIMES)} for area in areas]

    assert marked_seconds() == [{5, 15}, {20}, set()]
    areas[0].scroll_into_view_if_needed()
    box = areas[0].bounding_box()
    for seconds, press in ((12.0, page.mouse.down), (24.0, page.mouse.up)):
        page.mouse.move(box["x"] + box["width"] * seconds / 30.0, box["y"] + 40, steps=3)
        press()
    page.wait_for_timeout(200)
    assert marked_seconds() == [{15}, {20}, set()]
