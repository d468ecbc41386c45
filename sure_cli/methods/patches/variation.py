"""The compiled middle of a step of ADMM on total variation. Arrays are periodic, with three axes."""

import numpy as np

from sure_cli.methods.patches.compiling import compiled
from sure_cli.runtime.arrays import Array


@compiled
def shrink_slopes(scene: Array, thresholds: Array, duals: Array, targets: Array, first: int, last: int) -> None:
    """For these rows, counted through the planes: add the slopes to the duals, and clip those to the thresholds.

    ``targets`` gets the sums less twice the new duals. Both have a first axis for the directions, of 2 or 3.
    """
    planes, rows, columns = scene.shape
    deep, one = len(duals) > 2, scene.dtype.type(1)
    across, depth = np.empty(columns, scene.dtype), np.zeros(columns, scene.dtype)
    for line in range(first, last):
        z, y = line // rows, line % rows
        own, below, behind = scene[z, y], scene[z, (y + 1) % rows], scene[(z + 1) % planes, y]
        limits = thresholds[z % thresholds.shape[0], y % thresholds.shape[1]]
        d0, d1, d2 = duals[0, z, y], duals[1, z, y], duals[-1, z, y]
        t0, t1, t2 = targets[0, z, y], targets[1, z, y], targets[-1, z, y]
        later = own[1:]
        for x in range(columns - 1):
            across[x] = later[x] - own[x] + d0[x]
        across[-1] = own[0] - own[-1] + d0[-1]
        for x in range(columns if deep else 0):
            depth[x] = behind[x] - own[x] + d2[x]
        for x in range(columns):
            t1[x] = below[x] - own[x] + d1[x]
        for x in range(columns):
            t0[x] = min(limits[x] / np.sqrt(across[x] * across[x] + t1[x] * t1[x] + depth[x] * depth[x]), one)
        for x in range(columns if deep else 0):
            d2[x] = depth[x] * t0[x]
            t2[x] = depth[x] - d2[x] - d2[x]
        for x in range(columns):
            d1[x] = t1[x] * t0[x]
            t1[x] = t1[x] - d1[x] - d1[x]
        for x in range(columns):
            d0[x] = across[x] * t0[x]
            t0[x] = across[x] - d0[x] - d0[x]


@compiled
def diverge(out: Array, targets: Array, first: int, last: int) -> None:
    """The adjoint of the slopes, on these rows."""
    _, rows, columns = out.shape
    for line in range(first, last):
        z, y = line // rows, line % rows
        own, across, down, above = out[z, y], targets[0, z, y], targets[1, z, y], targets[1, z, y - 1]
        for x in range(columns):
            own[x] = above[x] - down[x] - across[x]
        later, depth, before = own[1:], targets[-1, z, y], targets[-1, z - 1, y]
        for x in range(columns - 1):
            later[x] += across[x]
        own[0] += across[-1]
        for x in range(columns if len(targets) > 2 else 0):
            own[x] += before[x] - depth[x]
