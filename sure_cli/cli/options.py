"""Every flag, defined once so that it means the same in each command."""

from collections.abc import Iterable, Sequence
from typing import Any

import click

from sure_cli.cli.parsing import CommaList, Decorator, Parsed, finite, noise_level, origin, section, size, value_or_none
from sure_cli.methods import METHODS, SELECTORS, methods_for
from sure_cli.settings import BOUNDARIES, DEFECTS, EFFORTS, FRAME_MODES, NOISES, ORDERS, THRESHOLDS, TONE_CURVES, UNITS

DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")
FILE = click.Path(exists=True)  # a Zarr store is a folder


_blur, _noise, _method = section("The blur"), section("The noise"), section("The method")
_defect, _recipe = section("Defects"), section("One treatment for many inputs")
_input, _output, _gate, _running = section("Input"), section("Output"), section("Gates"), section("Running")


def _comma_separated(names: Iterable[Any]) -> str:
    return ", ".join(map(str, names))


def apply(*options: Decorator) -> Decorator:
    """One decorator for many options, which the help lists in this order."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


INPUTS = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(readable=False))

_ONE_PSF = _blur(
    "--psf",
    "SPEC",
    "A file, or gaussian:STD[,size=N], gaussian:fwhm=W, gaussian:3x1.2x1.2, disk:R, box:N, "
    "motion:LENGTH[,angle=DEG], "
    "airy:FWHM, moffat:FWHM[,beta=B]; or widefield, confocal or two-photon, with whichever of "
    ":na=X,index=X,wavelength=NM,pixel=NM,step=NM the file does not state. Default: auto, from the file's optics or "
    "else from the picture; or within a family shake:auto[,size=N], disk:auto, motion:auto, gaussian:auto. "
    "Repeat it to give one for each channel.",
    type=click.Path(),
    multiple=True,
)
PSF_GRID = _blur(
    "--psf-grid",
    "RxC",
    "The PSF varies over so many cells, or PxRxC in a stack. A PSF file holds one for each, in reading order; an "
    "optical spec follows the depth; beads or a picture give each cell's. Default: what a PSF file records.",
)
PSF = apply(_ONE_PSF, PSF_GRID)
REFINE = _blur(
    "--refine-psf/--no-refine-psf",
    None,
    "Correct a given blur from the data. Default: under auto, where the data contradicts it.",
    default=None,
)
TONE_CURVE = _blur(
    "--tone-curve",
    "NAME",
    "camera: the blur acted on light, before a photograph's tone curve; none: on the values as they are. "
    "Default: auto, which judges it along with a blur that is found.",
    type=click.Choice(TONE_CURVES),
)
SAVE_PSF = _blur(
    "--save-psf",
    "FILE",
    "Write the PSF that was used (.tif, .npy, .csv, .fits), as --psf takes it. In a batch, a folder.",
    type=click.Path(readable=False),
)
PSF_MAKING = apply(
    PSF_GRID,
    _blur("--like", "FILE", "The input that a model is for: its metadata gives what SPEC leaves out.", type=FILE),
    _blur("--size", "SIDES", "Of the PSF, such as 41 or 33x65x65. Default: as far as its light reaches.", type=size),
    _output("-o --output", "FILE", "As .tif, .npy, .csv, .fits or .mrc.", type=click.Path(), required=True),
    _output(
        "--plot", "FILE", "Draw its sections, and any grid's map (.png, .svg, .pdf).", type=click.Path(dir_okay=False)
    ),
)
KERNEL = apply(
    _blur(
        "--kernel",
        "SPEC",
        "A file, or gaussian:STD, gaussian:auto, box:N, exp:TAU, exp:auto, lorentzian:HWHM, voigt:STD,hwhm=H, "
        "ricker:WIDTH, gaussian:fwhm=W, lorentzian:fwhm=W; or laplace:FROM,to=TO[,count=N] for the weights of "
        "decays with these times.",
        type=click.Path(),
    ),
    _blur("--matrix", "FILE", "Any n x m matrix, used as it is: CSV, NPY, sparse NPZ or Matrix Market.", type=FILE),
)
BLUR_DETAILS = apply(
    _blur("--origin", "WHERE", "Lag zero: center, first, peak, or an index from 0 (4, or 4,7).", type=origin),
    _blur("--normalize", None, "Scale the kernel to sum 1 even where its sum is small or negative."),
    _blur("--no-normalize", None, "Do not scale the PSF or kernel. Default: to sum 1, or else to a peak gain of 1."),
    _blur(
        "--units",
        "|".join(UNITS),
        "Of the widths in a spec. axis is a table's axis, a WAV's seconds, or micrometres in an image that states its "
        "pixel size. Default: samples.",
        type=click.Choice(UNITS),
    ),
    _blur(
        "--boundary",
        "NAME",
        f"What lies beyond the frame: {_comma_separated(BOUNDARIES)}. Default: unknown, the scene goes on.",
        type=click.Choice(BOUNDARIES),
    ),
)

NOISE_MODEL = apply(
    _noise(
        "--noise", "MODEL", f"{_comma_separated(NOISES)}. Default: auto.", type=click.Choice(NOISES), default="auto"
    ),
    _noise(
        "--sigma",
        "VALUE",
        "Gaussian standard deviation: a number, a share of the data range (2%), or a file with one per sample.",
        type=click.Path(),
    ),
    _noise("--gain", "X", "Data units per photon, for the Poisson models.", type=finite),
    _noise("--offset", "X", "The value of no light, for the Poisson models.", type=finite),
    _noise("--looks", "X", "The number of looks of gamma (speckle) noise.", type=finite),
    _noise("--covariance", "FILE", "The full noise covariance of a signal.", type=FILE),
)
NOISE = apply(NOISE_MODEL, _noise("--noise-sample", "FILE", "A noise-only recording to learn from.", type=FILE))
SATURATION = _defect(
    "--saturation",
    "VALUE|none",
    "Samples at or above this are only known to be that bright. Default: the file's tag, or where they pile up.",
    type=value_or_none,
)
BAD_SAMPLES = apply(
    _defect(
        "--defects",
        "|".join(DEFECTS),
        "Hot and dead pixels, cosmic rays, bad rows, stripes, interference, mains hum. auto (default) sets aside "
        "what the blur cannot have made, and warns of what might be real; remove takes that too; keep touches none.",
        type=click.Choice(DEFECTS),
    ),
    _defect("--mask", "FILE", "Samples that are not zero in this file are missing.", type=FILE),
    _defect(
        "--nodata",
        "VALUE|none",
        "The value that marks a missing sample. Default: the file's tag, or padding that is found in the data.",
        type=value_or_none,
    ),
    SATURATION,
    _defect("--fill", None, "Give missing samples their estimate. Without it they come back as they were."),
)
ADD_NOISE = _noise(
    "--add-noise", "LEVEL", "Standard deviation of the Gaussian noise to add: 5, or 2%.", type=noise_level
)
SIMULATION = apply(
    _noise(
        "--add-noise",
        "LEVELS",
        "Simulate observations with Gaussian noise of these standard deviations, such as 1%,5%,10%.",
        type=CommaList(Parsed(noise_level)),
    ),
    _noise("--estimate-noise", None, "Do not tell the methods what noise was simulated."),
    _noise("--trials", "N", "Noise draws to average over. Default: 1.", type=click.IntRange(1)),
)


def method(tasks: Sequence[str], listed: bool = False) -> Decorator:
    """``--method`` and ``--select``, with the choices of these tasks; as lists if ``listed``."""
    names = list(dict.fromkeys(name for task in tasks for name in methods_for(task)))
    methods, selectors = (
        CommaList(click.Choice(each)) if listed else click.Choice(each) for each in (names, SELECTORS)
    )
    metavar = "NAMES" if listed else "NAME"
    return apply(
        _method("--method", metavar, "; ".join(f"{name}: {METHODS[name].use}" for name in names) + ".", type=methods),
        _method("--effort", "|".join(EFFORTS), "How much work auto does. Default: normal.", type=click.Choice(EFFORTS)),
        _method(
            "--channels",
            "|".join(FRAME_MODES),
            "Whether auto lets channels, columns or rows help each other. Default: joint from 8 up, if that gains.",
            type=click.Choice(FRAME_MODES),
        ),
        _method("--select", metavar, f"What chooses the strength: {_comma_separated(SELECTORS)}.", type=selectors),
        _method("--lambda lambda_", "X", "A fixed strength. Larger smooths more.", type=finite),
        _method("--nonnegative", None, "Keep the result at or above 0."),
    )


_DEFAULT_ORDERS = [f"{name} (default {entry.order})" for name, entry in METHODS.items() if "order" in entry.options]
ORDER = _method(
    "--order",
    "|".join(map(str, ORDERS)),
    f"The derivative that {' or '.join(_DEFAULT_ORDERS)} penalises.",
    type=click.Choice(ORDERS),
)
WAVELET = apply(
    _method("--wavelet", "NAME", "For the wavelet rules. Default: sym8."),
    _method("--levels", "N", "Depth of the wavelet transform.", type=click.IntRange(1)),
    _method("--threshold", "soft|hard", "Default: soft.", type=click.Choice(THRESHOLDS)),
)
FRAMES = _method(
    "--frames",
    "|".join(FRAME_MODES),
    "Whether auto uses neighbouring time points, where they show the same. Default: joint.",
    type=click.Choice(FRAME_MODES),
)
SEED = _running("--seed", "N", "The same call gives the same bytes. Default: 0.", type=click.IntRange(0), default=0)

AXES = _input("--axes", "LETTERS", "What an array's axes are (ZYX, YXC, TCZYX), where the file does not say.")
PARTS = apply(
    _input("--channel", "NAME|N", "Take only this channel, N from 1. Default: all."),
    _input(
        "--scene",
        "N",
        "Which of a file's images to take: a position, series or FITS extension, from 1.",
        type=click.IntRange(1),
    ),
    _input("--dataset", "PATH", "Which array of an HDF5, MAT or NPZ file. Default: the only one."),
)
COLUMNS = apply(
    _input(
        "--column columns",
        "NAME|N",
        "A table's column to work on, N from 1; may be repeated. Default: every numeric one but the axis.",
        multiple=True,
    ),
    _input("--axis-column", "NAME|N|none", "A table's column of times or positions."),
    _input("--group", "NAME|N|none", "A table's column of ids: rows that share its value are one signal."),
    _input("--encoding", "NAME", "Of a table's text, such as cp1252 or utf-16. Default: detected."),
    _input("--sheet", "NAME|N", "A workbook's sheet, N from 1. Default: the first with data."),
)
DATA_RANGE = _input(
    "--data-range", "X", "For percentages, PSNR and SSIM. Default: the integer type's, or max - min.", type=finite
)
RECURSIVE = _input("-r --recursive", None, "Go into the subfolders of a folder.")
OBSERVED = _input("--observed", "FILE", "A real observation of TRUTH to run the methods on.", type=FILE)
TRUTH = _input(
    "--truth",
    "PATH",
    "The clean file, or a folder of them paired by name: report the true MSE, PSNR and SSIM.",
    type=click.Path(exists=True),
)

OUTPUT_FILE = _output(
    "-o --output", "FILE", "Its suffix picks the format; - writes a table.", type=click.Path(), required=True
)
OVERWRITE = _output("--overwrite", None, "Replace outputs that exist.")
DTYPE = _output("--dtype", "TYPE", f"{_comma_separated(DTYPES)}. Default: an image's own.", type=click.Choice(DTYPES))
JSON = _output("--json as_json", None, "Print one JSON object a line.")
REPORT = _output("--report", "FILE.html", "Write one self-contained page.", type=click.Path(dir_okay=False))
EXPORTS = apply(
    REPORT,
    _output("--export", "FILE", "Write the table as .csv or .md.", type=click.Path(dir_okay=False)),
    _output("--junit", "FILE", "Write a JUnit XML report, one test to a row.", type=click.Path(dir_okay=False)),
)


def error_limit(text: str) -> float | str:
    try:
        return noise_level(text)
    except ValueError:
        raise ValueError(
            f"{text!r} is not a limit. Give a number or a percentage, 0 or more, such as 2 or 0.1%."
        ) from None


GATES = apply(
    _gate("--max-mse", "X", "Exit with 1 if the true MSE is above this.", type=finite),
    _gate("--min-psnr", "DB", "Exit with 1 if the PSNR is below this.", type=finite),
    _gate("--min-ssim", "X", "Exit with 1 if the SSIM is below this.", type=finite),
    _gate(
        "--max-error",
        "X|P%",
        "Exit with 1 if any sample is further than this from the truth. A percentage is of each column's or "
        "channel's range.",
        type=error_limit,
    ),
    _gate(
        "--strict",
        None,
        "Each column or channel must pass on its own range, and axes, names and calibration must agree.",
    ),
)
SCHEDULER = _running("--scheduler", "ADDRESS", "Work on this Dask cluster, which must see the same files.")
LOUDNESS = apply(
    _running("-q --quiet", None, "Print only errors, and what --json or a table holds."),
    _running("-v --verbose", None, "Also print each step."),
)


def jobs(default: str) -> Decorator:
    """``--jobs``, whose help names this default."""
    return _running("-j --jobs", "N", f"Local worker processes. Default: {default}.", type=click.IntRange(1))


RECIPES = apply(
    _recipe(
        "--recipe",
        "FILE.json",
        "Apply a saved recipe, and choose nothing.",
        type=click.Path(exists=True, dir_okay=False),
    ),
    _recipe("--together", None, "Fit one recipe on a sample of all inputs and time points, and apply it to each."),
    _recipe(
        "--save-recipe",
        "FILE.json",
        "Write all that was learnt and chosen: noise, PSF, method and strength.",
        type=click.Path(dir_okay=False),
    ),
)
RESTORING = apply(
    RECIPES,
    DATA_RANGE,
    RECURSIVE,
    TRUTH,
    _gate("--fail-on-doubt", None, "Exit with 1 if a result's verdict is doubtful. It needs no truth."),
    _output(
        "-o --output",
        "PATH",
        "A file (its suffix picks the format), a folder, or - for a table. "
        "Default: NAME_restored.EXT beside the input.",
        type=click.Path(readable=False),
    ),
    OVERWRITE,
    _output("--skip-existing", None, "Leave out the inputs whose output exists: resumes a batch."),
    DTYPE,
    _output(
        "--plot",
        "FILE",
        "Draw before, after, residual and the choice made (.png, .svg, .pdf). In a batch, a folder.",
        type=click.Path(readable=False),
    ),
    _output(
        "--error-map",
        "FILE",
        "Write the estimated root-mean-square error of each sample, as floats. In a batch, a folder.",
        type=click.Path(readable=False),
    ),
    REPORT,
    JSON,
    GATES,
    SEED,
    jobs("one for each core"),
    _running("--max-memory", "SIZE", "A memory budget, such as 2GB. Default: 60% of the machine's or container's."),
    SCHEDULER,
    LOUDNESS,
)
