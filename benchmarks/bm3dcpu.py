"""The seconds that both stages of vapoursynth-bm3dcpu take on a picture of 8-bit range with σ = 25, at best of three.

python bm3dcpu.py PICTURE.npy [NAME=VALUE ...]

It needs Python 3.12, so it runs apart: `pip install numpy "vapoursynth<78" vapoursynth-bm3dcpu`.
"""

import sys
import time

import numpy as np
import vapoursynth


def seconds(picture: np.ndarray, options: dict[str, int]) -> float:
    core = vapoursynth.core
    blank = core.std.BlankClip(width=picture.shape[1], height=picture.shape[0], format=vapoursynth.GRAYS, length=1)

    def filled(n: int, f: vapoursynth.VideoFrame) -> vapoursynth.VideoFrame:
        frame = f.copy()
        np.copyto(np.asarray(frame[0]), picture / 255)
        return frame

    clip, started = core.std.ModifyFrame(blank, blank, filled), time.perf_counter()
    basic = core.bm3dcpu.BM3D(clip, sigma=25, **options)
    core.bm3dcpu.BM3D(clip, ref=basic, sigma=25, **options).get_frame(0)
    return time.perf_counter() - started


if __name__ == "__main__":
    given = {name: int(value) for name, value in (word.split("=") for word in sys.argv[2:])}
    print(min(seconds(np.load(sys.argv[1]), given) for _ in range(3)))
