"""The time of applying a recipe, over that of the fit that made it. Each is the best of three runs, in process."""

from collections.abc import Callable, Iterator

import numpy as np
from light import STACK, stars
from scenes import noisy, photograph
from scipy import ndimage
from skimage import data

import sure_cli


def cases() -> Iterator[tuple[str, Callable[..., sure_cli.Restoration], np.ndarray, dict]]:
    random, camera = np.random.default_rng(0), photograph("camera")
    yield "`denoise`, 512²", sure_cli.denoise, noisy(camera, 20), {}
    yield "`denoise`, 512² in colour", sure_cli.denoise, random.normal(data.astronaut(), 15), {}
    yield "`denoise`, 512² of counts", sure_cli.denoise, random.poisson(camera / 8), {}
    blur = {"psf": "gaussian:1.5"}
    yield "`deblur`, 512²", sure_cli.deblur, noisy(ndimage.gaussian_filter(camera, 1.5), 2), blur
    for name, shape, count in (("512² of stars", (512, 512), 300), ("24 × 96 × 96 of spots", STACK, 40)):
        light = ndimage.gaussian_filter(stars(random, count, 1e5, shape=shape), 1.5)
        yield (
            f"`deblur`, {name}",
            sure_cli.deblur,
            random.poisson(light + 50),
            {"psf": "gaussian:" + "x".join(["1.5"] * len(shape))},
        )
    trace = noisy(ndimage.gaussian_filter(camera[::64].ravel(), 3), 2)
    yield "`deconv`, 4,096 samples", sure_cli.deconv, trace, {"kernel": "gaussian:3"}


def main() -> None:
    print("| Work | Fitting, s | Applying, s | Share |\n|---|---|---|---|")
    for name, restore, values, options in cases():
        fits = [restore(values, **options) for _ in range(3)]
        fitting = min(each.seconds for each in fits)
        applying = min(restore(values, recipe=fits[0].recipe).seconds for _ in range(3))
        print(f"| {name} | {fitting:.2f} | {applying:.2f} | {applying / fitting:.2f} |", flush=True)


if __name__ == "__main__":
    main()
