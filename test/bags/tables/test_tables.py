"""One log, saved in the ways that labs save logs."""

import json

import numpy as np
import pytest
from scipy.io import savemat
from support.bags import HAND, MIDDLE, column

from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.bags.tables.log import read_joint_log
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.names import JOINT_NAMES

ROWS = np.arange(40)
TIME = 0.004 * ROWS
ANGLES = MIDDLE + 0.1 * np.sin(9 * TIME[:, None] + np.arange(16))
EFFORTS = 0.05 * np.cos(7 * TIME[:, None] + np.arange(16))
STAMPS = 1_700_000_000 * 10**9 + 4_000_000 * ROWS


def block(heading, values, names=range(16)):
    return {heading.format(name): each for name, each in zip(names, values.T, strict=True)}


JOINTS = block("position_{}", ANGLES) | block("effort_{}", EFFORTS)
USUAL = {"time": TIME, **JOINTS}


def text(columns=USUAL, separator=",", heading=True):
    rows = [map(str, row) for row in zip(*columns.values(), strict=True)]
    return "".join(separator.join(row) + "\n" for row in [columns] * heading + rows)


def rostopic(*names):
    """As `rostopic echo -p` prints messages that list their joints backward, with these names."""
    listed = np.array([names[k % len(names)][::-1] for k in range(len(ROWS) * len(names))])
    other = np.tile(np.arange(len(names))[::-1], len(ROWS))[:, None]  # Only the last is our hand.

    def each(values):
        return np.repeat(values, len(names), axis=0)

    return text(
        {"%time": each(STAMPS + 10**6 * (ROWS % 3)), "field.header.seq": each(ROWS)}
        | {"field.header.stamp": each(STAMPS), "field.header.frame_id": [""] * len(listed)}
        | block("field.name{}", listed)
        | block("field.position{}", each(ANGLES)[:, ::-1] + other)
        | block("field.velocity{}", each(0 * ANGLES))
        | block("field.effort{}", each(EFFORTS)[:, ::-1] + other)
    )


def read(tmp_path, content, **flags):
    path = tmp_path / "log.csv"
    if callable(content):
        path = content(tmp_path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_joint_log(path, HAND, Options(flags.pop("changes", {}), **flags))


def npz(**arrays):
    return lambda folder: np.savez(folder / "log.npz", **arrays) or folder / "log.npz"


def mat(**arrays):
    return lambda folder: savemat(folder / "log.mat", arrays) or folder / "log.mat"


LEFT, RIGHT = ([f"{side}_{name}" for name in JOINT_NAMES] for side in ("left", "right"))
LETTERS = "ABCDEFGHIJKLMNOP"
DEGREES = block("q{}", np.degrees(ANGLES)) | block("tau{}", EFFORTS)
SAME = {
    "any order": (text(dict(sorted(USUAL.items()))), {}),
    "tabs": (text(separator="\t"), {}),
    "spaces under a comment": ("# " + text(separator=" "), {}),
    "decimal commas": (text(separator=";").replace(".", ","), {}),
    "windows": (("Run 7\n\n" + text() + ",,,\n").replace("\n", "\r\n").encode("utf-16"), {}),
    "cut off": (text() + "0.16,0.1", {}),
    "two logs' headings": (text() + text().splitlines()[0], {}),
    "no heading, time first": (text(heading=False), {}),
    "sec and nsec": (text({"nsec": STAMPS % 10**9, "sec": STAMPS // 10**9} | JOINTS), {}),
    "milliseconds, unsaid": (text({"timestamp": 4 * ROWS} | JOINTS), {}),
    "time of day": (text({"time": [f"2024-05-01 12:00:{t:06.3f}" for t in TIME]} | JOINTS), {}),
    "index": (text({"": ROWS} | JOINTS), {"rate": 250}),
    "degrees by flag": (text({"t": TIME} | DEGREES), {"angle_unit": "deg"}),
    "units in the heading": (
        text(
            {"Time (ms)": 4 * ROWS}
            | block("Angle {} (°)", np.degrees(ANGLES), range(1, 17))
            | block("Torque {} [mN·m]", 1e3 * EFFORTS, range(1, 17))
        ).encode("cp1252"),
        {},
    ),
    "a row of units": (
        text({"t": TIME} | DEGREES).replace("\n", f"\ns{',deg' * 16}{',Nm' * 16}\n", 1),
        {},
    ),
    "joint names, with speeds": (
        text(
            {"t": TIME}
            | block("{}", ANGLES, JOINT_NAMES)
            | block("{}/velocity", EFFORTS, JOINT_NAMES)
            | block("{}/effort", EFFORTS, JOINT_NAMES)
        ),
        {},
    ),
    "own names": (
        text({"t": TIME} | block("m{}", ANGLES, LETTERS) | block("m{} torque", EFFORTS, LETTERS)),
        {"joints": tuple(f"m{letter}" for letter in LETTERS)},
    ),
    "two hands": (
        text(
            block("left_q{}", ANGLES + 1) | block("left_tau{}", -EFFORTS) | {"t": TIME}
            | block("right_q{}", ANGLES) | block("right_tau{}", EFFORTS)
        ),
        {},
    ),
    "rostopic": (rostopic(JOINT_NAMES), {}),
    "rostopic of two hands": (rostopic(LEFT, RIGHT), {}),
    "npz": (npz(t=TIME, q=ANGLES, dq=EFFORTS, tau=EFFORTS, info=np.array({})), {}),
    "npz with names": (
        npz(dt=0.004, names=JOINT_NAMES[::-1], qpos=ANGLES[:, ::-1], efforts=EFFORTS[:, ::-1]),
        {},
    ),
    "mat, a column a sample": (mat(time=TIME, position=ANGLES.T, torque=EFFORTS.T), {}),
    "mat struct": (mat(log={"fs": 250, "q": ANGLES, "tau": EFFORTS}), {}),
    "mat of one matrix": (mat(data=np.c_[ANGLES, EFFORTS, TIME]), {}),
}  # fmt: skip


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_log(tmp_path, form):
    content, flags = SAME[form]
    log = read(tmp_path, content, **flags)
    assert log.time - log.time[0] == pytest.approx(TIME, abs=1e-6)
    assert log.position == pytest.approx(ANGLES)
    assert log.effort == pytest.approx(EFFORTS)


def cut(save):
    def make(folder):
        path = save(folder)
        path.write_bytes(path.read_bytes()[:1000])
        return path

    return make


REFUSED = {
    "longer than 100,000 characters": "0.1," * 500_000,
    "--angle-unit deg": text({"t": TIME} | DEGREES),
    "no column of times; give --rate": text({"index": ROWS} | JOINTS),
    "--rate HZ, or --time-unit ms": text({"t": ROWS} | JOINTS),
    "40 ms apart; record at 50 Hz": text({"time [s]": 10 * TIME} | JOINTS),
    "not 50 to 1000 Hz in any unit": text({"time": 10 * TIME} | JOINTS),
    "does not rise": text({"time": -TIME} | JOINTS),
    "unit of q0 .turns. is not known": text({"t": TIME} | block("q{} [turns]", ANGLES)),
    "could each be the efforts": text(USUAL | block("torque_{}", EFFORTS)),
    "several hands .position_0, q_0.": text(USUAL | block("q_{}", ANGLES)),
    "names found are time, position_0.* --joints": text().replace("position_7", "wrist"),
    "two columns are headed 'effort_3'": text(USUAL | {"x": TIME}).replace("x", "effort_3"),
    "heading in another order": text() + text(dict(reversed(USUAL.items()))),
    "heading has 33 columns and its rows have": text().replace(".", ","),
    "damaged, or is not a .npz": cut(npz(t=TIME, q=ANGLES)),
    "damaged, or is not a .mat": cut(mat(t=TIME, q=ANGLES)),
    "holds Python objects": npz(t=TIME, q=ANGLES, names=np.array(JOINT_NAMES, dtype=object)),
    "tau has 39 rows and another has 40": npz(t=TIME, q=ANGLES, tau=EFFORTS[1:]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_unclear_is_refused_with_file_and_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"^\S*log\.\w+: .*{cause}"):
        read(tmp_path, REFUSED[cause])


def test_replay_takes_a_table_with_its_flags_and_counts_bad_rows(tmp_path, capfd):
    content = text(block("m{}", np.degrees(ANGLES)) | block("m{} target", np.degrees(ANGLES + 0.1)))
    (tmp_path / "log.tsv").write_text(content.replace(str(np.degrees(ANGLES)[5, 2]), "oops"))
    flags = ["--joints", "m{}", "--angle-unit", "DEG", "--rate", "250", "--json"]
    assert main(["replay", str(tmp_path / "log.tsv"), "--out", str(tmp_path / "out"), *flags]) == 0
    found = json.loads(capfd.readouterr().out)
    assert (found["samples"], found["skipped"]) == (39, 1)
    assert any("an angle is not a number, first in row 7" in note for note in found["notes"])
    assert column(tmp_path / "out", "target_joint_3.0")[-1] == pytest.approx(ANGLES[-1, 3] + 0.1)
    assert column(tmp_path / "out", "time")[-1] == pytest.approx(TIME[-1])


def test_a_spreadsheets_error_in_the_first_cell_costs_one_row(tmp_path):
    heading, first, rest = text().split("\n", 2)
    log = read(tmp_path, f"{heading}\n#DIV/0!,{first.partition(',')[2]}\n{rest}")
    assert log.position == pytest.approx(ANGLES[1:]) and log.left_out.total() == 1


def test_efforts_that_lack_a_joint_are_not_left_out_in_silence(tmp_path):
    log = read(tmp_path, text(dict(list(({"t": TIME} | JOINTS).items())[:-1])))
    assert log.effort is None and "efforts were not used" in log.notes[0]
