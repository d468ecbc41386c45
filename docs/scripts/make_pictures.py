"""Make the manual's pictures, from the sample data and from simulations: ``make pictures``."""

import io
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure
from PIL import Image
from scipy.signal import fftconvolve

import sure_cli
from sure_cli.calibration.psf.given import build

ROOT = Path(__file__).parents[2]
SAMPLES, OUT = ROOT / "sample_data", ROOT / "docs/pictures"


def save(figure: Figure, name: str) -> None:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    image = Image.open(buffer).convert("RGB")
    if name.endswith(".png"):
        image.quantize(64).save(OUT / name, optimize=True)
    else:
        image.save(OUT / name, quality=90, subsampling=0)


def gallery(name: str, size: tuple[float, float], panels: dict[str, np.ndarray], **style: object) -> None:
    figure = Figure(size, layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(picture, **{"cmap": "gray", "interpolation": "nearest"} | style)
        axes.set_title(title)
        axes.axis("off")
    save(figure, name)


def photographs() -> None:
    shaken, night = (np.asarray(Image.open(SAMPLES / name)) for name in ("shaken.jpg", "night.jpg"))
    sharp, clean = sure_cli.deblur(shaken), sure_cli.denoise(night, error_map=True)
    face, cup = np.s_[20:290, 50:320], np.s_[110:290, 170:350]
    after = [each.estimate.clip(0, 255).astype(np.uint8) for each in (sharp, clean)]
    panels = {
        "shaken.jpg": shaken[face],
        "sure deblur": after[0][face],
        "night.jpg": night[cup],
        "sure denoise": after[1][cup],
    }
    gallery("photographs.jpg", (13, 3.6), panels)
    panels = {"before": night[cup], "after": after[1][cup], "error map": clean.error_map[cup].mean(axis=-1)}
    gallery("errors.jpg", (10, 3.6), panels, cmap="viridis")


def microscopy() -> None:
    stack = tifffile.imread(SAMPLES / "cell_blurred.ome.tif")
    specs = [f"widefield:na=1.2,index=1.333,wavelength={each},pixel=95,step=300" for each in (461, 510)]
    panels = {}
    for title, values in (("before", stack), ("after", sure_cli.deblur(stack, specs, axes="CZYX").estimate)):
        blue, green = ((each - 100) / np.quantile(each - 100, 0.998) for each in values.astype(float))
        colours = np.stack([0.35 * blue, green + 0.45 * blue, blue], axis=-1).clip(0, 1)
        panels |= {f"{title}, XY": colours[8], f"{title}, XZ": colours[:, 38].repeat(3, axis=0)}
    gallery("microscopy.jpg", (12, 3.3), panels)


def astronomy() -> None:
    random, sky = np.random.default_rng(4), np.zeros((160, 160))
    sky[tuple(random.integers(4, 156, (2, 45)))] = 10 ** random.uniform(3.3, 5.2, 45)
    frame = random.poisson(fftconvolve(sky, build("moffat:3.5,beta=3", sky.shape).taps, "same") + 300).astype(float)
    frame[tuple(random.integers(0, 160, (2, 25)))] += 3000
    frame[:, 101] -= 150
    result = sure_cli.deblur(frame, "moffat:3.5,beta=3").estimate
    panels = {"before": np.arcsinh((frame - 300) / 40), "after": np.arcsinh((result - 300) / 40)}
    gallery("astronomy.png", (8, 4.3), panels, vmin=-1.5, vmax=5)


def lines(name: str, label: str, *curves: tuple[str, np.ndarray, np.ndarray, str]) -> None:
    figure = Figure((9, 3), layout="constrained")
    axes = figure.subplots()
    for title, x, y, colour in curves:
        axes.plot(x, y, color=colour, linewidth=1, label=title)
    axes.set_xlabel(label)
    axes.legend()
    save(figure, name)


def traces() -> None:
    random, time = np.random.default_rng(5), np.arange(700)
    peaks = sum(
        h / (1 + ((time - at) / 2.5) ** 2) for at, h in ((120, 6), (134, 9), (300, 4), (470, 8), (486, 3), (600, 5))
    )
    trace = random.normal(np.convolve(peaks, build("gaussian:6", time.shape).taps, "same"), 0.02)
    restored = sure_cli.deconv(trace, "gaussian:6").estimate
    lines(
        "traces.png",
        "sample",
        ("truth", time, peaks, "0.8"),
        ("before", time, trace, "C1"),
        ("after", time, restored, "C0"),
    )


def ill_posed() -> None:
    rates, time = np.linspace(-2.5, 0.7, 80), np.geomspace(1e-3, 10, 200)
    truth = np.exp(-(((rates + 1.7) / 0.25) ** 2)) + 0.7 * np.exp(-(((rates + 0.3) / 0.3) ** 2))
    matrix = np.exp(-np.outer(time, 10.0**-rates))
    found = sure_cli.deconv(np.random.default_rng(6).normal(matrix @ truth, 0.02), matrix=matrix, nonnegative=True)
    lines(
        "ill-posed.png",
        "log₁₀ T₂",
        ("truth", rates, truth, "0.7"),
        ("from 200 noisy echoes", rates, found.estimate, "C0"),
    )


if __name__ == "__main__":
    OUT.mkdir(exist_ok=True)
    for make in (photographs, microscopy, astronomy, traces, ill_posed):
        make()
