"""``sure reproduce``"""

from typing import Any

import click

from sure_cli.cli import options
from sure_cli.cli.parsing import Command
from sure_cli.methods import EVERY_TASK

_EXAMPLES = """\b
Examples:
  sure reproduce
  sure reproduce denoise --trials 20 --json
  sure reproduce deblur --plot deblur.png
"""


@click.command(cls=Command, epilog=_EXAMPLES)
@click.argument("experiment", type=click.Choice(EVERY_TASK), required=False)
@click.option("--trials", metavar="N", type=click.IntRange(1), default=12, help="Draws of the noise. Default: 12.")
@click.option("--plot", metavar="FILE", type=click.Path(), help="Draw the first draw's results (.png, .svg, .pdf).")
@options.apply(options.OVERWRITE, options.JSON, options.SEED, options.LOUDNESS)
def reproduce(**flags: Any) -> None:
    """Recompute the paper's tables beside the published figures.

    The paper is Y. C. Eldar's "Generalized SURE for Exponential Families: Applications to Regularization". Its own
    selector is sure-exact here. Without an argument, all three experiments are run. Nothing is downloaded.
    """
    from sure_cli.cli.reproducing import run

    run(flags)
