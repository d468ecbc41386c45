"""``sure simulate``"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from sure_cli import __version__
from sure_cli.cli import options
from sure_cli.errors import SureError

_EXAMPLES = """\b
Examples:
  sure simulate clean.png -o blurred.png --psf gaussian:2 --add-noise 1%
  sure simulate clean.csv -o trace.csv --kernel exp:8 --add-noise 0.05 --seed 3
  sure simulate clean.tif -o counts.tif --noise poisson --gain 4
  sure simulate clean.png -o speckle.npy --noise gamma --looks 4
"""


@click.command(cls=options.Command, epilog=_EXAMPLES)
@click.argument("clean", type=click.Path(dir_okay=False, allow_dash=True))
@options.apply(options.PSF, options.KERNEL, options.BLUR_DETAILS, options.ADD_NOISE, options.NOISE_MODEL)
@options.apply(options.AXES, options.COLUMNS, options.DATA_RANGE)
@options.apply(options.OUTPUT_FILE, options.OVERWRITE, options.DTYPE, options.JSON, options.SEED, options.LOUDNESS)
def simulate(**flags: Any) -> None:
    """Blur clean data and add seeded noise.

    The noise has the blurred data as its mean, so CLEAN is the truth to measure a restoration against.
    """
    from sure_cli.cli.report import describe
    from sure_cli.cli.terminal import Terminal

    with Terminal(flags["quiet"], flags["verbose"], flags["as_json"]) as terminal:
        terminal.data_on_stdout = flags["output"] == "-"
        row = _simulate(flags)
        if not (terminal.quiet or terminal.as_json):
            terminal.result(describe(row))
        terminal.row(row)


def _simulate(flags: dict[str, Any]) -> dict[str, Any]:
    from sure_cli import files
    from sure_cli.cli.flags import NOISE_FLAGS, given, recipe_of, recorded_command, task_of
    from sure_cli.evaluation.degrade import degrade
    from sure_cli.evaluation.simulate import add_noise, completed, noise_report
    from sure_cli.jobs.plan import check_outputs
    from sure_cli.jobs.rows import new_row
    from sure_cli.methods.options import resolved
    from sure_cli.pipeline.axes import slicing_for

    task, is_noisy = task_of(flags), bool(given("add_noise", *NOISE_FLAGS))
    if task == "denoise" and not is_noisy:
        raise SureError("There is nothing to simulate. Give a blur (--psf, --kernel, --matrix), --add-noise, or both.")
    if flags["add_noise"] is not None and flags["sigma"] is not None:
        raise SureError("--add-noise and --sigma both give the level of the noise. Drop one.")
    request = recipe_of(task, flags)
    resolved(request.with_level(flags["add_noise"]).outline())
    source, output = Path(flags["clean"]), Path(flags["output"])
    check_outputs([output], [source, *request.paths.values()], flags["overwrite"])

    document = request.load(source)
    settings, warnings = request.settings_for(document)
    files.check_writable(document, output, flags["dtype"])
    values, noise = degrade(document.values, settings, axes=document.axes), None
    if is_noisy:
        settings = completed(settings if flags["add_noise"] is None else replace(settings, sigma=flags["add_noise"]))
        values, noise = add_noise(values, settings), noise_report(settings)
    kernel = slicing_for(document.shape, document.axes, settings).kernel
    psf = kernel.report() | {"boundary": settings.boundary or "unknown"} if kernel else None
    record = {"command": recorded_command(), "version": __version__, "noise": noise, "seed": settings.seed}
    saved = files.save(document, values, output, dtype=flags["dtype"], record=record)
    return new_row(
        input=str(source),
        output=str(output),
        read_as=document.describe(),
        psf=psf,
        noise=noise,
        data_range=settings.data_range,
        clipped=saved.clipped,
        seed=settings.seed,
        warnings=[*document.warnings, *warnings, *(kernel.warnings if kernel else ()), *saved.warnings],
    )
