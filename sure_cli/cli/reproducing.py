"""What ``reproduce`` does: measure the paper's cases, and print each table as soon as it is complete."""

from itertools import groupby
from pathlib import Path

from sure_cli.cli.flags import Flags, terminal_of
from sure_cli.errors import SureError
from sure_cli.evaluation.paper import EXPERIMENTS, Measured, measure
from sure_cli.jobs.plan import PLOT_SUFFIXES, check_outputs
from sure_cli.jobs.rows import new_row
from sure_cli.report import paper_tables


def run(flags: Flags) -> None:
    """Run ``reproduce``."""
    with terminal_of(flags) as terminal:
        plot = _plot_path(flags["plot"], flags["overwrite"])
        cases = [case for name in EXPERIMENTS if flags["experiment"] in (None, name) for case in EXPERIMENTS[name]()]
        results: list[Measured] = []
        with terminal.progress("reproducing") as progress:
            for _, group in groupby(cases, lambda case: case.table):
                first = len(results)
                for case in group:
                    progress(f"{case.settings.task}: {case.scene}", len(results) / len(cases))
                    results.append(result := measure(case, flags["trials"], flags["seed"]))
                    # Some selectors are expected to fail on these cases, so their warnings are shown only on request.
                    if terminal.as_json or flags["verbose"]:
                        terminal.row(new_row(**result.report), paper_tables.case_title(result))
                if not terminal.as_json:
                    terminal.result(paper_tables.titled_table(results[first:]))
        if not terminal.as_json:
            terminal.result(paper_tables.footnote(flags["trials"]))
        if plot is not None:
            from sure_cli.report.paper_plots import draw

            draw(results, plot)


def _plot_path(name: str | None, overwrite: bool) -> Path | None:
    """The file of ``--plot``, if there is one. Refuses a name that cannot be used."""
    if name is None:
        if overwrite:
            raise SureError("--overwrite has nothing to replace without --plot. Drop it.")
        return None
    if Path(name).suffix.lower() not in PLOT_SUFFIXES:
        raise SureError(f"--plot {name} does not name a figure. End it in one of {', '.join(PLOT_SUFFIXES)}.")
    check_outputs([Path(name)], [], overwrite)
    return Path(name)
