"""A call's settings while its files are still paths, so that they travel lightly to a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sure_cli import files
from sure_cli.errors import SureError
from sure_cli.risk.metrics import data_range_of, share_of
from sure_cli.settings import Settings

_ROLES = {
    "blur": "PSF",
    "matrix": "matrix",
    "sigma": "sigma",
    "covariance": "covariance",
    "noise_sample": "noise sample",
}


@dataclass(frozen=True)
class Recipe:
    """How to read an input, and what to do with it."""

    settings: Settings
    paths: dict[str, Path] = field(default_factory=dict)
    """The file from which each of these fields of the settings is still to be read."""
    axes: str | None = None
    columns: tuple[str, ...] = ()
    axis_column: str | None = None

    def outline(self) -> Settings:
        """The settings with an empty array for each file, which is enough to check the flags against each other."""
        blanks: dict[str, Any] = dict.fromkeys(self.paths, np.empty(0))
        return replace(self.settings, **blanks)

    def located(self, locate: Callable[[Path], Path]) -> "Recipe":
        """With each file under the name that a worker knows it by."""
        return replace(self, paths={option: locate(path) for option, path in self.paths.items()})

    def with_level(self, level: float | str | None) -> "Recipe":
        """With ``--add-noise``, if there is one, in the place of ``--sigma``."""
        if level is None:
            return self
        if self.settings.noise in ("poisson", "gamma") or "covariance" in self.paths:
            other = "--covariance" if "covariance" in self.paths else f"--noise {self.settings.noise}"
            raise SureError(f"--add-noise is the level of white Gaussian noise, and {other} has its own. Drop one.")
        return replace(self, settings=replace(self.settings, sigma=level))

    def load(self, path: Path | str) -> files.Document:
        """Read an input."""
        return files.load(path, axes=self.axes, columns=self.columns, axis_column=self.axis_column)

    def load_beside(self, path: Path | str) -> files.Document:
        """Read a file that goes with an input, such as its truth: it may have other columns, or not be a table."""
        try:
            return self.load(path)
        except SureError as refusal:
            try:
                return files.load(path)
            except SureError:
                raise refusal from None

    def settings_for(self, document: files.Document, truth: files.Document | None = None) -> tuple[Settings, list[str]]:
        """The settings with every file read, and the warnings from reading them.

        A percentage is of the document's range, and PSNR and SSIM are of the truth's, as they are in ``compare``.
        """
        changes: dict[str, Any] = {"data_name": document.name, "data_range": self.data_range(truth or document)}
        if isinstance(self.settings.sigma, str):
            changes["sigma"] = share_of(self.settings.sigma, self.data_range(document))
        warnings: list[str] = []
        for option, path in self.paths.items():
            if option == "blur" and self.settings.task == "deconv":
                kernel = files.load_kernel(path, document)
                origin = kernel.origin if self.settings.origin is None else self.settings.origin
                changes |= {"blur": kernel.taps, "origin": origin}
                warnings += kernel.warnings
            else:
                changes[option] = files.load_array(path, _ROLES[option])
            if option in ("blur", "matrix"):
                changes["blur_name"] = files.plain(path.name)
        return replace(self.settings, **changes), warnings

    def data_range(self, document: files.Document) -> float | None:
        """``--data-range``, or else the document's own, unless that is 0."""
        return self.settings.data_range or document.data_range or data_range_of(document.values) or None
