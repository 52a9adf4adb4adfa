import dataclasses
import html.parser
import re

import numpy as np
import pytest
from support.bags import MIDDLE, column, record, steady, table, twist, write_bag

from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.report.plots import Plotter, Series
from allegro_safe_grasp.bags.report.traces import Envelope
from allegro_safe_grasp.bags.report.write import Truth, replay_bag, write_report
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings

HOSTILE = '=1+1,"<img src=x onerror=alert(1)>\x1b[2J\n'


class Page(html.parser.HTMLParser):
    def __init__(self, out):
        super().__init__()
        self.source = (out / "report.html").read_text(encoding="utf-8")
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += data

    def loads_nothing(self):
        linked = self.attributes & {"src", "onerror"} or re.search(r'url\(|href="[^#]', self.source)
        own_scripts = self.source.count("<script") == self.source.count("</script") == 2
        return own_scripts and not linked and not self.tags & {"link", "img"}


def test_the_page_opens_with_the_true_verdict_and_the_csv_has_every_cycle(tmp_path):
    setup, cycles = twist()
    truth = Truth(False, "NOT held.\n  the ball fell")
    write_report(record(tmp_path / "bag", setup, cycles), tmp_path, truth=truth)
    page = Page(tmp_path)
    assert '<header class="bad"><h1>NOT held.</h1>' in page.source
    assert page.source.index("The hand took hold") < page.source.index("<h2>")
    assert page.source.count('<path class="unsafe"') == 4  # The reserve, and three margins.
    assert page.loads_nothing()
    assert len(page.source) < 300_000
    assert column(tmp_path, "safe_joint_5.0") == pytest.approx([c.torque[5] for c in cycles])


def test_each_intervention_is_listed_with_time_length_cause_and_size(tmp_path):
    messages = steady(300, effort=np.zeros(16))
    for k in range(300):
        effort = np.zeros(16)
        effort[6] = 5.0 * (k in (100, 101, 102, 250))
        messages += steady(1, "/hand/nominal_torque", k, position=(), effort=effort)
    changes = {"hand.torque_limit": 0.01, "hand.gravity": (0.0, 0.0, 0.0)}
    replay_bag(write_bag(tmp_path / "run", messages), tmp_path / "out", changes=changes)
    section = Page(tmp_path / "out").source.split("<h2>Interventions")[1]
    rows = [
        re.findall("<td>(.*?)</td>", row) for row in section.split("</table>")[0].split("<tr>")[2:]
    ]
    assert all("middle joint 2, " in row.pop(2) for row in rows)
    assert rows == [
        ["0.300 s", "0.009 s", "4.990 N·m", "middle joint 2"],
        ["0.750 s", "0.003 s", "4.990 N·m", "middle joint 2"],
    ]


def test_names_from_a_bag_stay_text(tmp_path):
    setup, cycles = twist()
    fingers = [
        dataclasses.replace(
            finger,
            name=f"{HOSTILE}{i}",
            joints=tuple(dataclasses.replace(j, name=HOSTILE + j.name) for j in finger.joints),
        )
        for i, finger in enumerate(setup.description.fingers)
    ]
    hand = dataclasses.replace(setup.description, fingers=tuple(fingers))
    setup = Setup.capture(Settings(), hand, setup.torque_limits)
    run = record(tmp_path / "<script>", setup, [c._replace(setup=setup.id) for c in cycles[:150]])
    summary = replay_bag(run, tmp_path / "out")
    page, rows = Page(tmp_path / "out"), table(tmp_path / "out")
    assert page.loads_nothing()
    assert "<img src=x" in page.text
    assert "\x1b" not in summary.text
    assert len(rows) == 150
    assert rows[-1]["acting"].startswith("'=1+1,\"<img")
    assert not any(cell.startswith("=") for cell in [*rows[-1], *rows[-1].values()])


def test_a_topic_name_stays_text(tmp_path):
    run = write_bag(tmp_path / "run", steady(3, f"/{HOSTILE}"))
    assert "\x1b" not in replay_bag(run, tmp_path / "out").text
    assert Page(tmp_path / "out").loads_nothing()
    with pytest.raises(InputError, match=r"^[^\x1b\n]*Topics found: /=1\+1[^\x1b\n]*$"):
        replay_bag(write_bag(tmp_path / "arm", steady(3, f"/{HOSTILE}", position=MIDDLE[:2])))


def test_an_interrupted_report_leaves_nothing_behind(tmp_path):
    def interrupt(items, stage, total):
        yield from items
        if stage == "Replaying":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replay_bag(write_bag(tmp_path / "run", steady(5)), tmp_path / "out", progress=interrupt)
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize("small", [False, True])
def test_a_spike_of_one_cycle_in_ten_minutes_is_drawn_where_it_was(small):
    envelope, rest = Envelope(1, 0.003), np.zeros(1)
    for k in range(200_000):
        envelope.add(0.003 * k, rest + 1 if k == 150_001 else rest)
    envelope.settle()
    chart = Plotter(envelope, 600.0).chart("spike", [Series(0, "safe")], small=small)
    width, height = map(int, re.search(r'viewBox="0 0 (\d+) (\d+)"', chart).groups())
    steps = re.findall(r"-?\d+", re.search(r'class="band safe" d="(.*?)"', chart)[1])
    points = np.array(steps, dtype=int).reshape(-1, 2).cumsum(axis=0)
    x, y = points[points[:, 1].argmin()]
    assert x / width == pytest.approx(0.75, abs=0.005)
    assert points[:, 1].max() - y > 0.8 * height
