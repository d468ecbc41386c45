from pathlib import Path

import numpy as np


def test_a_header_stays_text_and_equal_calls_draw_equal_bytes(sure):
    values = np.random.default_rng(0).normal(size=(40, 2)).cumsum(axis=0)
    np.savetxt("in.csv", values, delimiter=",", header=r"$\broken{$,other", comments="")
    for name in ("a", "b"):
        sure(f"deconv in.csv --axis-column none --kernel box:3 --method tikhonov --plot {name}.svg --overwrite")
    assert r"$\broken{$" in Path("a.svg").read_text()
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()


def test_a_home_folder_that_cannot_be_written_is_no_reason_to_speak(launch, scene, tmp_path, monkeypatch):
    scene("in.npy")
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path / "in.npy" / "cache"))
    process = launch("-m sure_cli denoise in.npy --method rsure --plot plot.png -q")
    assert (process.communicate(), process.returncode) == (("", ""), 0)


def test_decays_are_drawn_with_their_fit_over_the_unit_of_the_axis(sure):
    lags = np.geomspace(0.01, 100, 80)
    decay = np.random.default_rng(0).normal(np.exp(-lags / 2), 0.002)
    np.savetxt("in.csv", np.c_[lags, decay], delimiter=",", header="lag (ms),g1", comments="")
    sure("deconv in.csv --kernel laplace:0.1,to=50,count=20 --method tikhonov --plot plot.svg")
    drawn = Path("plot.svg").read_text()
    assert all(text in drawn for text in ("fitted curve", "residual", "τ, in the unit of lag (ms)", "10^{-1}"))
