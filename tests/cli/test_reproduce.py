import json
from itertools import islice

import pytest
from click.testing import CliRunner
from PIL import Image

from sure_cli.cli import main
from sure_cli.evaluation.paper import EXPERIMENTS


def reproduce(*arguments):
    return CliRunner().invoke(main, ["reproduce", *map(str, arguments)])


def test_every_table_and_figure_is_made(tmp_path):
    result = reproduce("--trials", 1, "--plot", tmp_path / "paper.png")
    assert (result.exit_code, result.stderr) == (0, "")
    for expected in ("Table I:", "Table II:", "Table III:", "Table IV:", "Table V:", "heat(80)", "0.0221", "1.912"):
        assert expected in result.stdout
    with Image.open(tmp_path / "paper.png") as figure:
        assert figure.height > figure.width


def test_json_rows_follow_the_seed(monkeypatch):
    cases = list(islice(EXPERIMENTS["denoise"](), 2))
    monkeypatch.setitem(EXPERIMENTS, "denoise", lambda: iter(cases))
    first, again, other = (
        [json.loads(line) for line in reproduce("denoise", "--json", "--trials", 3, "--seed", seed).stdout.splitlines()]
        for seed in (0, 0, 1)
    )
    assert [(row["table"], row["input"], row["published_mse"], row["trials"]) for row in first] == [
        ("III", "Blocks", 0.744, 3),
        ("III", "Bumps", 0.875, 3),
    ]
    assert first[0]["mse_quartiles"][0] < first[0]["mse_median"] < first[0]["mse_quartiles"][1]
    assert first[0]["mse"] == again[0]["mse"] != other[0]["mse"]


@pytest.mark.parametrize("arguments", ["sharpen", "--trials 0", "--plot table.csv", "--plot old.png", "--overwrite"])
def test_a_wrong_call_is_refused_before_any_work(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.png").write_text("mine")
    result = reproduce(*arguments.split())
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert (tmp_path / "old.png").read_text() == "mine"
