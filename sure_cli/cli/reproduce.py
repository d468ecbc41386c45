"""``sure reproduce``"""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sure_cli.cli import options
from sure_cli.errors import SureError
from sure_cli.methods import EVERY_TASK

if TYPE_CHECKING:
    from sure_cli.evaluation.paper import Measured

_EXAMPLES = """\b
Examples:
  sure reproduce
  sure reproduce denoise --trials 20 --json
  sure reproduce deblur --plot deblur.png
"""

_TITLES = {
    "I": "Table I: Tikhonov deblurring of a portrait (not the paper's, so compare ratios)",
    "II": "Table II: Tikhonov deblurring of a cameraman (not the paper's, so compare ratios)",
    "heat": "The heat equation: l1 of order 2 (the blurred signal peaks at 0.079, so sigma 1 buries it)",
    "III": "Table III: soft wavelet rules",
    "IV": "Table IV: SURE without regularisation (the paper's two rows appear to be swapped)",
    "V": "Table V: hard thresholds",
}


@click.command(cls=options.Command, epilog=_EXAMPLES)
@click.argument("experiment", type=click.Choice(EVERY_TASK), required=False)
@click.option("--trials", metavar="N", type=click.IntRange(1), default=12, help="Draws of the noise. Default: 12.")
@click.option("--plot", metavar="FILE", type=click.Path(), help="Draw the first draw's results (.png, .svg, .pdf).")
@options.apply(options.OVERWRITE, options.JSON, options.SEED, options.LOUDNESS)
def reproduce(**flags: Any) -> None:
    """Recompute the paper's tables beside the published figures.

    The paper is Y. C. Eldar's "Generalized SURE for Exponential Families: Applications to Regularization". Its own
    selector is sure-exact here. Without an argument, all three experiments are run. Nothing is downloaded.
    """
    from sure_cli.cli.terminal import Terminal
    from sure_cli.evaluation.paper import EXPERIMENTS, measure
    from sure_cli.jobs.rows import new_row

    with Terminal(flags["quiet"], flags["verbose"], flags["as_json"]) as terminal:
        plot = _plot_path(flags["plot"], flags["overwrite"])
        cases = [case for name in EXPERIMENTS if flags["experiment"] in (None, name) for case in EXPERIMENTS[name]()]
        results: list[Measured] = []
        with terminal.progress("reproducing") as progress:
            for table, group in groupby(cases, lambda case: case.table):
                first = len(results)
                for case in group:
                    progress(f"{case.settings.task}: {case.scene}", len(results) / len(cases))
                    results.append(result := measure(case, flags["trials"], flags["seed"]))
                    # That some selectors fail here is the finding, so their warnings are not news unless asked for.
                    if terminal.as_json or flags["verbose"]:
                        terminal.row(new_row(**result.report), _name(result))
                if not terminal.as_json:
                    terminal.result(f"{_TITLES[table]}\n{_table(results[first:])}\n")
        if not terminal.as_json:
            terminal.result(f"All figures are MSE. Ours are over {flags['trials']} draws; +/- is the standard error.")
        if plot is not None:
            from sure_cli.cli.paper_plots import figure_of
            from sure_cli.cli.plots import save_figure

            save_figure(figure_of(results), plot)


def _plot_path(name: str | None, overwrite: bool) -> Path | None:
    from sure_cli.jobs.plan import PLOT_SUFFIXES, check_outputs

    if name is None:
        if overwrite:
            raise SureError("--overwrite has nothing to replace without --plot. Drop it.")
        return None
    if Path(name).suffix.lower() not in PLOT_SUFFIXES:
        raise SureError(f"--plot {name} does not name a figure. End it in one of {', '.join(PLOT_SUFFIXES)}.")
    check_outputs([Path(name)], [], overwrite)
    return Path(name)


def _name(result: "Measured") -> str:
    report = result.report
    return f"{report['input']}, {report['method']}/{report['selector']} at noise {report['add_noise']:g}"


def _table(results: list["Measured"]) -> str:
    """The rows of one scene and noise level stand together. A column that says nothing is left out."""
    from sure_cli.cli.report import number
    from sure_cli.cli.tables import Column, as_text

    places = list(dict.fromkeys((result.case.scene, result.case.settings.sigma) for result in results))
    rows = sorted((result.report for result in results), key=lambda row: places.index((row["input"], row["add_noise"])))

    def column(title: str, key: str, digits: int = 3) -> Column:
        return Column(title, key, [row[key] for row in rows], lambda value: number(value, digits))

    is_wavelet = rows[0]["experiment"] == "denoise"
    choices = [column("method", "method")] if is_wavelet else [column("order", "order"), column("selector", "selector")]
    quartiles = [" to ".join(number(value, 3) for value in row["mse_quartiles"]) for row in rows]
    columns = [
        column("input", "input"),
        column("sigma", "add_noise"),
        *choices,
        column("paper", "published_mse", 4),
        column("mean", "mse"),
        column("+/-", "mse_standard_error", 2),
        column("median", "mse_median"),
        Column("middle half", "mse_quartiles", list(quartiles)),
        *([column("noisy", "input_mse")] if is_wavelet else []),
    ]
    return as_text([each for each in columns if any(value is not None for value in each.values)])
