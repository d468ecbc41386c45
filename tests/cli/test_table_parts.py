"""Each group and block of a table comes out as it would from a file of its own."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

LENGTHS = (90, 23, 61)
DENOISE, DECONV = "denoise {} --method rsure", "deconv {} --kernel gaussian:2 --method tikhonov"


def signal(number, length):
    """The last is taken at irregular times."""
    time = np.arange(length) / 2 if number < 2 else np.sort(np.random.default_rng(0).choice(90, length, False)) / 2
    return np.c_[time, np.random.default_rng(number).normal(10 * number + np.sin(time / 3), 0.1 + number / 10)]


SIGNALS = [signal(*each) for each in enumerate(LENGTHS)]


def lines(values, end=""):
    return "".join(f"{time},{value}{end}\n" for time, value in values)


def numbers(path):
    rows = [line.split(",")[:2] for line in Path(path).read_text().splitlines() if line[:1].isdigit()]
    return np.array(rows, float)


def alone(sure, command):
    for number, values in enumerate(SIGNALS):
        Path(f"{number}.csv").write_text("time,v\n" + lines(values))
        sure(command.format(f"{number}.csv"))
    return np.concatenate([numbers(f"{number}_restored.csv") for number in range(len(SIGNALS))])


def write_groups(name="in.csv", ids=("a", "b", "c"), signals=SIGNALS):
    """A row for each id at each time. Returns where each row of the signals went."""
    rows = "".join(lines(values, f",{each}") for values, each in zip(signals, ids, strict=True)).splitlines(True)
    order = np.argsort(np.concatenate(signals)[:, 0], kind="stable")
    Path(name).write_text("time,v,Who\n" + "".join(rows[row] for row in order))
    return np.argsort(order)


@pytest.mark.parametrize("command", [DENOISE, DECONV, DECONV + " --boundary periodic --error-map errors{0}"])
@pytest.mark.parametrize("heading", ["\nRun {}\ntime,v\n", "# time,v\n", ""])
def test_blocks_of_unequal_length_are_restored_as_if_alone(sure, command, heading):
    command = command.replace("{}", "{0}")
    text = "".join(heading.format(number) + lines(values) for number, values in enumerate(SIGNALS))
    Path("in.csv").write_text(text if heading else "time,v\n" + text)
    assert "3 blocks" in sure(command.format("in.csv")).stdout
    assert_allclose(numbers("in_restored.csv"), alone(sure, command), rtol=1e-9)
    if "errors" in command:
        assert_allclose(numbers("errorsin.csv"), np.concatenate([numbers(f"errors{n}.csv") for n in range(3)]))


@pytest.mark.parametrize(("ids", "flag"), [("abc", "--group WHO"), ((7, 3, 12), "--group 3"), ((7, 3, 12), "")])
def test_groups_are_restored_as_if_alone(sure, ids, flag):
    places = write_groups(ids=ids)
    (row,) = sure(DECONV.format(f"in.csv --json {flag}")).rows
    assert (row["read_as"]["group_column"], row["read_as"]["parts"]) == ("Who", 3)
    assert row["channels"][1]["defects"]["missing"] == 0
    assert any("--group" in warning for warning in row["warnings"]) == (not flag)
    assert_allclose(numbers("in_restored.csv")[places], alone(sure, DECONV), rtol=1e-9)
    before, after = (np.loadtxt(name, str, delimiter=",", usecols=(0, 2)) for name in ("in.csv", "in_restored.csv"))
    assert_array_equal(after, before)


def test_a_sigma_and_a_truth_follow_the_rows_into_their_groups(sure):
    places = write_groups()
    levels = [np.c_[each[:, 0], np.full(len(each), number)] for number, each in enumerate(SIGNALS, 1)]
    write_groups("truth.csv", signals=levels)
    np.savetxt("sigma.csv", numbers("truth.csv")[:, 1])
    (row,) = sure(DECONV.format("in.csv --sigma sigma.csv --truth truth.csv --json")).rows
    assert [channel["noise"]["sigma"] for channel in row["channels"]] == pytest.approx([1, 2, 3])
    errors = numbers("in_restored.csv")[places, 1] - np.concatenate(levels)[:, 1]
    assert row["mse"] == pytest.approx(np.mean(errors**2))
    (compared,) = sure(
        "compare truth.csv --observed in.csv --kernel gaussian:2 --method tikhonov --sigma sigma.csv --json"
    ).rows
    assert compared["mse"] == pytest.approx(row["mse"])


def test_groups_share_a_matrix_only_if_they_share_their_axis(sure, refused):
    np.savetxt("h.csv", 2 * np.eye(23), delimiter=",")
    command = "deconv in.csv --matrix h.csv --method tikhonov --order 0 --sigma 1 --lambda 4 --group who"
    write_groups()
    assert "--group none" in refused(command)
    write_groups(signals=[SIGNALS[0][:23], SIGNALS[1], SIGNALS[1] * [1, 2]])
    sure(command)
    assert_allclose(numbers("in_restored.csv")[:, 1], numbers("in.csv")[:, 1] / 4)


def test_groups_with_different_steps_matter_only_to_a_kernel(sure, refused):
    write_groups(signals=[SIGNALS[0] * [step, 1] for step in (1, 2, 3)])
    assert "step" not in sure(DENOISE.format("in.csv --group who -o a.csv")).stderr
    assert "differ in their step" in sure(DECONV.format("in.csv --group who -o b.csv")).stderr
    assert "differ in their step" in refused(DECONV.format("in.csv --group who --units axis"))


def test_a_gate_names_the_row_and_time_in_a_group(sure):
    later = [np.add(values, [10 * number, 0]) for number, values in enumerate(SIGNALS)]
    write_groups("truth.csv", signals=later)
    later[1][4, 1] += 5
    row = write_groups(signals=later)[LENGTHS[0] + 4] + 1
    output = sure("compare truth.csv in.csv --group who --max-error 1", code=1).output
    assert f'"v (Who b)" at data row {row} (time = 12)' in output


def test_codes_are_named_in_the_report_and_keep_their_text(sure):
    modes = [f"0{1 + row // 20}" for row in range(90)]
    Path("in.csv").write_text(
        "time,v,k\n" + "".join(lines([row], f",{mode}") for row, mode in zip(SIGNALS[0], modes, strict=True))
    )
    result = sure(DECONV.format("in.csv"))
    assert 'carried through "k"' in result.stdout
    assert result.stderr == ""
    assert np.loadtxt("in_restored.csv", str, delimiter=",", skiprows=1)[:, 2].tolist() == modes
