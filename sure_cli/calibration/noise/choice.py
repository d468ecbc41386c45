"""Choose between the simple model, a measured spectrum and a JPEG's quantisation."""

from dataclasses import replace

from sure_cli.calibration.noise.between_planes import fit_between_planes
from sure_cli.calibration.noise.compression import tables_of, with_compression
from sure_cli.calibration.noise.simple import fit_simple
from sure_cli.calibration.noise.spectrum import CLEARLY_OTHER, SpectrumFit, difference, fit_spectrum
from sure_cli.errors import SureError
from sure_cli.model.jpeg import JpegTables
from sure_cli.model.noise_model import NoiseModel
from sure_cli.model.psf import Kernel
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings


def learn(
    values: Array, kind: str, settings: Settings, kernel: Kernel | None, jpeg: JpegTables | None, spectral: bool = True
) -> NoiseModel:
    """The model that fits best."""
    _, model, flat = fit_simple(values, "auto" if kind == "correlated" else kind, settings, kernel)
    # Whole counts that follow Poisson's law have been through no filter.
    plain = kind == "auto" and (flat or model.kind == "poisson")
    if (plain and settings.blur is None) or not (spectral and tries_spectrum(settings, kind)):
        return model
    if not plain:
        between = fit_between_planes(values, kernel, model.step)
        # A formula for the correlation is never quite right, and a blur would be blamed for the rest.
        is_better = between is not None and model.correlation is not None
        model = rival_or(model, between or fit_spectrum(values, kernel, model.step), values, settings, is_better)
    if values.ndim == 2 and (tables := tables_of(values, jpeg)):
        model = with_compression(model, values, tables.luma, settings.blur is not None)
    return model


def tries_spectrum(settings: Settings, kind: str) -> bool:
    """A matrix can make data of any spectrum, so under one only if asked."""
    return kind == "correlated" or (kind == "auto" and settings.matrix is None)


def no_less_than(simple: NoiseModel, least: float) -> NoiseModel:
    """Raised to the variance of an even floor, if a steep spectrum had made most of that pass for texture."""
    if least and not simple.grows and 0 < (found := float(simple.sigma) ** 2) < least / 2:
        return simple.times(least / found)
    return simple


def rival_or(
    simple: NoiseModel, rival: SpectrumFit | None, values: Array, settings: Settings, even_if_alike: bool = False
) -> NoiseModel:
    """The spectrum if it is noise and clearly unlike the simple model. A close call gets a warning.

    It is taken ``even_if_alike`` for the luminance of a colour picture, whose other components then need theirs.
    """
    if rival is None:
        if settings.noise == "correlated":
            raise SureError(
                f"--noise correlated needs more samples that vary than {settings.data_name} has. "
                "Give --sigma or --noise-sample instead."
            )
        return simple
    simple = no_less_than(simple, rival.least)
    spectral = replace(rival.model, step=simple.step, limits=simple.limits)
    if settings.noise == "correlated" or (even_if_alike and rival.verdict == "noise"):
        return spectral
    if rival.verdict == "texture" or difference(simple, spectral, values) < CLEARLY_OTHER:
        return simple
    if rival.verdict == "noise":
        return spectral
    doubt = f"The grain of {settings.data_name} could be noise or fine texture, and is "
    if rival.is_noise:
        return replace(spectral, warnings=(f"{doubt}removed as noise. To keep it, give --noise gaussian.",))
    return replace(
        simple, warnings=(*simple.warnings, f"{doubt}kept as texture. To remove it, give --noise correlated.")
    )
