"""The report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from benchmarks.accuracy.robots import robot
from benchmarks.drives import simulate
from swoba_ros.cli.main import main
from swoba_ros.recordings.writing import write_bag
from test import publishing as made

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium on the PATH")

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"""
# The report has no script, so a page around it says what the browser made of it at a phone's width.
VIEWER = """<iframe src="report.html" width="400"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document;
  document.querySelector("pre").textContent = JSON.stringify({
    text: page.body.innerText,
    heading: page.querySelector("h1").innerText,
    pictures: [...page.images].filter(image => image.naturalWidth > 0).map(image => image.id),
    tags: [...page.querySelectorAll("*")].map(element => element.localName),
    addresses: [...page.querySelectorAll("[src], [href]")].map(e => (e.src || e.href).slice(0, 5)),
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  });
};
</script>"""


def seen(folder):
    (folder / "viewer.html").write_text(VIEWER)
    command = [BROWSER, *FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0) + [(folder / "viewer.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    page = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert set(page["addresses"]) == {"data:"}
    assert not page["overflows"]
    return page


def test_a_good_run_shows_the_verdict_every_plot_and_the_error(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["simulate", "car", "drive", "--duration", "15", "--grade", "tactical"])
    capsys.readouterr()
    arguments = ["--report", "report.html", "--reference", "drive.reference.csv", "--json"]
    assert main(["align", "drive", "-p", "imu.grade:=tactical", *arguments]) == 0
    aligned_after = json.loads(capsys.readouterr().out)["first_aligned"]["stamp"] - made.START

    page = seen(tmp_path)
    assert page["heading"] == f"Aligned after {aligned_after:.1f} s"
    plots = "overview attitude errors position_errors sensors integrity residuals spacing"
    assert page["pictures"] == plots.split()
    assert 0 < float(re.search(r"RMS error is (\S+) deg in heading", page["text"])[1]) < 3
    assert re.search(r"gravity\s+accelerometer\s+earth\s+agree\s+offset \S+ ± ", page["text"])
    assert re.search(r"/imu/data\s+Imu\s+1501\s+1501\s+100.0\s+0\s+0.010", page["text"])


def test_a_failed_run_says_why_and_names_from_the_bag_stay_text(tmp_path):
    drive = made.drive(duration=8)
    topic, frame = "/<marquee>{{ 7 * 7 }}", "<script>$\\frac$</script>"
    imu = made.imu_events(drive, frame=frame, topic=topic)
    events = imu[:100] + imu[150:] + made.gnss_events(drive, stamps=drive.gnss_stamps + 18)
    bag = made.write(tmp_path / "<b>&amp;", events)
    (tmp_path / "other.csv").write_text("stamp,qx,qy,qz,qw\n1,0,0,0,1\n2,0,0,0,1\n")
    arguments = ["--report", tmp_path / "report.html", "--reference", tmp_path / "other.csv"]
    assert main(["align", *map(str, [bag, *arguments])]) == 1

    page = seen(tmp_path)
    assert page["heading"] == "Not aligned"
    assert page["pictures"] == ["overview", "spacing"]
    for words in "gnss.time_offset:=-17.9", "imu.mounting_rpy_deg", "No estimate falls", "1.020":
        assert words in page["text"]
    for name in topic, repr(frame), str(bag):
        assert name in page["text"]
    assert not {"script", "marquee", "b"} & set(page["tags"])


def test_an_alignment_that_was_withdrawn_shows_at_the_top(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drive = simulate("courier", **robot("rtk", duration=16, heading_deg=40))
    write_bag(tmp_path / "drive.mcap", [drive.samples])
    assert main(["align", "drive.mcap", "-pinitial_yaw_deg:=130", "--report", "report.html"]) == 0
    page = seen(tmp_path)
    top = page["text"].partition("drive.mcap")[0]
    assert re.findall("searching|unconfirmed|withdrawn|aligned", top)[-3:] == [
        "unconfirmed",
        "withdrawn",
        "aligned",
    ]
    assert "It began with heading_mismatch" in top
    ended_s = float(re.search(r"Withdrawn from [0-9.]+ to ([0-9.]+) s", top)[1])
    assert 3 < ended_s <= float(re.search(r"after ([0-9.]+) s", page["heading"])[1]) + 0.5
