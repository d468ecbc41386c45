"""Kernels as people give them, decays, sparse matrices and complex samples, from the command line."""

import numpy as np
import pytest
from scipy import io, optimize, sparse
from scipy.io import wavfile

import sure_cli

RANDOM = np.random.default_rng(0)
TONE = np.sin(0.3 * np.arange(1500)) * np.hanning(1500)
FID = np.exp((0.2j - 0.01) * np.arange(400))


def table(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def read(name):
    return np.loadtxt(name, delimiter=",", skiprows=1)


@pytest.mark.parametrize("taps", [[1, -0.6, -0.5], [1, -0.6, -0.39], [0.2, -0.1, -0.11]])
def test_a_kernel_of_small_or_negative_sum_keeps_the_sign_and_says_how_it_was_scaled(sure, taps):
    np.savetxt("taps.csv", taps)
    np.save("in.npy", RANDOM.normal(np.convolve(TONE, taps)[:1500], 1e-4))
    (row,) = sure("deconv in.npy --kernel taps.csv --origin first --method tikhonov -o out.npy --json").rows
    assert np.load("out.npy") @ TONE / (TONE @ TONE) == pytest.approx(row["psf"]["divided_by"], rel=0.05)
    assert row["psf"]["divided_by"] == pytest.approx(np.abs(np.fft.rfft(taps, 4096)).max(), rel=0.02)


def test_the_silence_of_8_bit_sound_is_no_signal(sure):
    np.savetxt("taps.csv", taps := [0.5, -0.49])
    wavfile.write("wet.wav", 8000, np.rint(128 + 100 * np.convolve(TONE, taps)[:1500]).astype("u1"))
    sure("deconv wet.wav --kernel taps.csv --origin first --no-normalize --method tikhonov --order 0 -o dry.wav")
    assert np.std(wavfile.read("dry.wav")[1] - (128 + 100 * TONE)) < 8
    assert wavfile.read("dry.wav")[1].mean() == pytest.approx(128, abs=3)


def test_one_width_in_three_spellings(sure):
    table("in.csv", "nm,counts", 400 + np.arange(400) / 4, RANDOM.normal(FID.real, 0.02))
    results = []
    for spec in ("gaussian:2", f"gaussian:fwhm={2 * np.sqrt(8 * np.log(2))}", "gaussian:0.5 --units axis"):
        sure(f"deconv in.csv --kernel {spec} --sigma 0.02 --lambda 10 -o out.csv --overwrite")
        results.append(read("out.csv"))
    np.testing.assert_allclose(results[1:], [results[0]] * 2, atol=1e-5)


@pytest.mark.parametrize(("spec", "warns"), [("gaussian:0.2", True), ("gaussian:0.6", False), ("ricker:3", False)])
def test_a_width_that_is_no_blur(sure, spec, warns):
    np.save("in.npy", RANDOM.normal(FID.real, 0.02))
    (row,) = sure(f"deconv in.npy --kernel {spec} --method tikhonov --json").rows
    assert any("--units axis" in each for each in row["warnings"]) == warns


def test_decays_at_lags_in_octaves_with_a_sigma_file(sure):
    lags = np.cumsum(np.repeat(2.0 ** np.arange(13), 8)) / 1000
    sigma = 1e-3 * (1 + 0.01 / lags)
    table("in.csv", "lag,g1", lags, seen := RANDOM.normal(0.7 * np.exp(-lags / 0.2) + 0.3 * np.exp(-lags / 8), sigma))
    table("sigma.csv", "lag,sigma", lags, sigma)
    flags = "--kernel laplace:0.01,to=100,count=41 --sigma sigma.csv --nonnegative --error-map map.csv --plot fit.png"
    (row,) = sure(f"deconv in.csv {flags} -o out.csv --json").rows
    taus, weights = read("out.csv").T
    np.testing.assert_allclose([taus, read("map.csv")[:, 0]], [np.geomspace(0.01, 100, 41)] * 2, rtol=1e-6)
    peer = optimize.nnls(np.exp(-np.outer(lags, 1 / taus)) / sigma[:, None], seen / sigma)[0]
    for mode in (taus < 1.3, taus > 1.3):
        assert weights[mode].sum() == pytest.approx(peer[mode].sum(), abs=0.02)
        assert np.average(np.log(taus), weights=weights * mode) == pytest.approx(
            np.average(np.log(taus), weights=peer * mode), abs=0.1
        )
    assert row["warnings"] == [] and row["psf"]["kind"] == "laplace"


@pytest.mark.parametrize(
    ("spec", "cause"), [("laplace:5", "to"), ("laplace:5,to=1", "TO must"), ("laplace:1e4,to=1e5", "outside the axis")]
)
def test_decays_that_make_no_sense(refused, spec, cause):
    table("in.csv", "t,v", np.arange(50), np.exp(-np.arange(50) / 9))
    assert cause in refused(f"deconv in.csv --kernel {spec}")


@pytest.mark.parametrize("name", ["matrix.npz", "matrix.mtx"])
def test_a_sparse_matrix_in_a_file(sure, name):
    matrix = sparse.diags_array([0.25, 0.5, 0.25], offsets=[0, 1, 2], shape=(60, 62)).tocsr()
    (sparse.save_npz if name.endswith("npz") else io.mmwrite)(name, matrix)
    np.save("in.npy", seen := RANDOM.normal(matrix @ FID.real[:62], 0.01))
    sure(f"deconv in.npy --matrix {name} --sigma 0.01 --lambda 5 -o out.npy")
    expected = sure_cli.deconv(seen, matrix=matrix.toarray(), sigma=0.01, lambda_=5).estimate
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(400,), (20, 20)])
def test_complex_samples_are_restored_as_their_parts(sure, shape):
    seen = (FID + [1, 1j] @ RANDOM.normal(0, 0.05, (2, 400))).reshape(shape).astype(np.complex64)
    np.save("in.npy", seen)
    sure("denoise in.npy --method rsure -o out.npy --plot plot.png --report page.html --error-map map.npy")
    real, imaginary = (sure_cli.denoise(part, method="rsure").estimate for part in (seen.real, seen.imag))
    assert np.load("out.npy").dtype == np.complex64
    for result in (np.load("out.npy"), sure_cli.denoise(seen, method="rsure").estimate):
        np.testing.assert_allclose(result, real + 1j * imaginary, atol=1e-5)


def test_a_complex_signal_as_a_table_and_what_has_no_meaning(sure, refused):
    np.save("in.npy", FID)
    np.save("real.npy", FID.real)
    sure("denoise in.npy --sigma 0 -o out.csv")
    np.testing.assert_allclose(read("out.csv") @ [1, 1j], FID, atol=1e-6)
    assert "complex" in refused("deconv in.npy --kernel gaussian:1 --nonnegative")
    assert "complex" in refused("deconv real.npy --kernel in.npy")
    assert "complex" in refused("denoise in.npy --dtype uint8")


def test_a_kernel_is_scaled_as_the_flags_say(sure, refused):
    np.savetxt("taps.csv", taps := [2, -1.2, -0.7])
    np.save("in.npy", np.convolve(TONE, taps)[:1500])
    call = "deconv in.npy --kernel taps.csv --origin first --sigma 0.001 --lambda 0.01 --order 0 -o out.npy --overwrite"
    for flag, gain in (("--normalize", sum(taps)), ("--no-normalize", 1)):
        sure(f"{call} {flag}")
        assert np.load("out.npy") @ TONE / (TONE @ TONE) == pytest.approx(gain, rel=0.01)
    assert "contradict" in refused(f"{call} --normalize --no-normalize")
