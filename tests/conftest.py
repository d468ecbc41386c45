"""Small problems, each with its H, C and L written out as matrices by code that shares nothing with the package."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from scipy import ndimage, sparse

from sure_cli.model.blur import Convolution, Identity
from sure_cli.model.matrix import Matrix
from sure_cli.model.noise import Noise
from sure_cli.model.problem import Problem
from sure_cli.model.psf import Kernel

MODES = {"unknown": "wrap", "periodic": "wrap", "reflect": "reflect", "zero": "constant"}


class Written:
    """A problem with a stepped scene and an asymmetric kernel. ``boundary`` may also be a matrix, or None for H = I."""

    def __init__(self, shape, boundary, noise="white", missing=False, seed=0, sigma=0.05, taps=None):
        rng = self.rng = np.random.default_rng(seed)
        self.shape, self.boundary = shape, boundary if isinstance(boundary, str) else None
        if isinstance(boundary, np.ndarray):
            blur, self.H = Matrix(boundary), boundary
        elif boundary is None:
            blur, self.H = Identity(shape), np.eye(math.prod(shape))
        else:
            self.taps = rng.uniform(0.1, 1, (5, 3, 3)[: len(shape)]) if taps is None else taps
            self.taps = self.taps / self.taps.sum()
            blur = Convolution(Kernel(self.taps, tuple(k // 2 for k in self.taps.shape)), shape, boundary)
            units = np.eye(math.prod(blur.domain)).reshape(-1, *blur.domain)
            columns = ndimage.convolve(units, self.taps[None], mode=MODES[boundary])[blur.frame]
            self.H = columns.reshape(len(units), -1).T
        self.blur, self.domain = blur, blur.domain
        self.scene = np.sin(np.indices(blur.domain).sum(axis=0) // 6 * 1.7).clip(0).ravel()
        self.noise, self.C = self._noise(noise, sigma)
        self.kept = rng.random(shape).ravel() > 0.15 if missing else np.ones(len(self.H), bool)
        self.G = np.linalg.inv(np.linalg.cholesky(self.C[np.ix_(self.kept, self.kept)]))
        self._root = np.linalg.cholesky(self.C)
        self.redraw()

    def redraw(self):
        self.x = self.H @ self.scene + self._root @ self.rng.standard_normal(len(self.H))
        data = np.where(self.kept, self.x, 0.3).reshape(self.shape)
        observed = None if self.kept.all() else self.kept.reshape(self.shape)
        self.problem = Problem(data, self.blur, self.noise, observed, self.visible(self.scene))
        return self.problem

    def _noise(self, kind, sigma):
        size = math.prod(self.shape)
        variance = sigma**2 * self.rng.uniform(0.3, 3, self.shape) if kind in ("uneven", "both") else sigma**2
        deviations = np.broadcast_to(np.sqrt(variance), self.shape).ravel()
        if kind == "covariance":
            covariance = variance * 0.6 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
            return Noise(self.shape, variance, covariance=covariance), covariance
        correlation, matrix = None, np.eye(size)
        if kind in ("correlated", "both"):
            correlation = reduce(np.multiply.outer, [np.array([c, 1, c]) for c in (0.35, -0.2, 0.1)[: len(self.shape)]])
            matrix = ndimage.convolve(matrix.reshape(size, *self.shape), correlation[None], mode="wrap")
        return Noise(self.shape, variance, correlation), np.outer(deviations, deviations) * matrix.reshape(size, size)

    def visible(self, scene):
        return self.blur.visible(scene.reshape(self.domain))

    def differences(self, order, squared):
        """One matrix for each derivative. Beyond an unknown edge, ℓ1 charges only what the kernel reaches."""
        ring = self.boundary == "periodic" or (self.boundary == "unknown" and squared)
        matrices = []
        for axes in itertools.combinations_with_replacement(range(len(self.domain)), order):
            factors = []
            for axis, size in enumerate(self.domain):
                step = np.linalg.matrix_power(np.roll(np.eye(size), 1, 1) - np.eye(size), axes.count(axis))
                reach = self.taps.shape[axis] // 2 if self.boundary == "unknown" else 0
                end = self.shape[axis] + reach if self.boundary else size
                if not ring:
                    step[end - axes.count(axis) : size - reach] = 0
                factors.append(sparse.csr_array(step))
            matrices.append(reduce(sparse.kron, factors) * math.sqrt(max(len(set(axes)), 1)))
        return matrices

    def tikhonov(self, order, strength):
        whitened = self.G @ self.H[self.kept]
        penalty = sum(part.T @ part for part in self.differences(order, True)).toarray()
        target = whitened.T @ self.G @ self.x[self.kept]
        return self.visible(np.linalg.solve(whitened.T @ whitened + strength * penalty, target))

    def cvxpy(self, order, strength, squared=False, nonnegative=False, weights=1.0):
        import cvxpy as cp

        scene = cp.Variable(self.H.shape[1], nonneg=nonnegative)
        parts = cp.vstack([part @ scene for part in self.differences(order, squared)])
        penalty = cp.sum_squares(parts) if squared else cp.sum(cp.multiply(weights, cp.norm(parts, 2, axis=0)))
        misfit = cp.sum_squares(sparse.csr_array(self.G @ self.H[self.kept]) @ scene - self.G @ self.x[self.kept])
        cp.Problem(cp.Minimize(misfit + strength * penalty)).solve(solver="CLARABEL")
        return scene.value


@pytest.fixture(scope="session")
def written():
    return Written
