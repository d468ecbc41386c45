"""What ``compare`` does: check the call, measure each row, print and export."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any, NoReturn

import click

from sure_cli.cli import exports, tables
from sure_cli.cli.flags import NOISE_FLAGS, SETTING_FLAGS, Flags, check_workers, given, recipe_of, task_of
from sure_cli.cli.gates import GATES, exit_code, failed_gates
from sure_cli.cli.terminal import Terminal
from sure_cli.errors import SureError
from sure_cli.evaluation.compare import Choice, Trial, contenders, summarise
from sure_cli.evaluation.degrade import degrade
from sure_cli.evaluation.simulate import completed
from sure_cli.jobs.executors import Executor, Lost, counted, in_order, open_executor
from sure_cli.jobs.failures import explain
from sure_cli.jobs.pairs import Pair, measure_pair, pair_up
from sure_cli.jobs.plan import check_outputs
from sure_cli.jobs.request import Request
from sure_cli.jobs.rows import Row, new_row
from sure_cli.methods.options import resolved
from sure_cli.runtime.arrays import Progress
from sure_cli.settings import Settings

_OWN_KEYS = dict.fromkeys(("truth", "add_noise", "trials", "input_mse", "mse_standard_error"))

Contest = tuple[Row, list[Trial]]
"""What names a row of the table, and the trials that are averaged into it."""


def run(flags: Flags) -> NoReturn:
    """Run ``compare``, and exit with its code."""
    with Terminal(flags["quiet"], flags["verbose"], flags["as_json"]) as terminal:
        simulated = _check_form(flags)
        request = recipe_of(task_of(flags), flags | {"method": None, "select": None})
        pairs, extra = pair_up(flags["truth"], flags["names"], flags["recursive"])
        read = [*request.paths.values(), *(path for pair in pairs for path in (pair.truth, pair.file))]
        read += [Path(flags[key]) for key in ("truth", "observed") if flags[key]]
        check_outputs(exports.paths(flags), read, flags["overwrite"])
        contests, warnings = _contests(request, flags) if simulated or flags["observed"] else ([], [])
        terminal.warn([*warnings, *(f"{path} has no truth in {flags['truth']}." for path in extra)])

        gated, rows = bool(given(*GATES)), []
        with (
            open_executor(flags["jobs"] or 1, flags["scheduler"]) as executor,
            terminal.progress("compare") as progress,
        ):
            for row in _rows(request, gated, pairs, contests, executor, progress):
                if row["mse"] is not None or not (row["error"] or row["failures"]):
                    row["failures"] += failed_gates(row, flags)
                if row["method"]:
                    row["warnings"] = [*warnings, *row["warnings"]]
                terminal.row(row, exports.title(row))
                rows.append(row)
        table = tables.comparison_table(rows, with_status=gated or exit_code(rows) != 0)
        if not terminal.as_json:
            terminal.result(tables.as_text(table))
        exports.write(table, rows, flags)
    click.get_current_context().exit(exit_code(rows))


def _check_form(flags: Flags) -> bool:
    """Refuse flags that this form of the command would ignore, and say whether it simulates observations."""
    check_workers(flags)
    observed, is_folder = flags["observed"] is not None, Path(flags["truth"]).is_dir()
    simulated = flags["add_noise"] is not None or (not observed and not flags["names"] and bool(given(*NOISE_FLAGS)))
    if observed and simulated:
        raise SureError("--add-noise simulates observations, and --observed gives a real one. Drop one.")
    if flags["estimate_noise"] and flags["add_noise"] and flags["sigma"]:
        raise SureError("--sigma tells the methods a noise level, and --estimate-noise hides it. Drop one.")
    if is_folder and (observed or simulated):
        raise SureError(f"{flags['truth']} is a folder, but methods are measured against one file. Give a file.")
    if not (observed or simulated or flags["names"]):
        raise SureError(f"There is nothing to compare with {flags['truth']}. Give a FILE, --observed or --add-noise.")
    if flags["recursive"] and not (is_folder or any(Path(name).is_dir() for name in flags["names"])):
        raise SureError("--recursive goes into folders, and no input is one. Drop it, or give a folder.")
    for flag in () if simulated else given("trials", "estimate_noise").values():
        raise SureError(f"{flag} is for simulated observations. Drop it, or give --add-noise.")
    for name, flag in () if observed or simulated else given(*SETTING_FLAGS).items():
        if name != "data_range":
            raise SureError(f"{flag} has no meaning for files as they are. Drop it, or give --observed or --add-noise.")
    return simulated


def _contests(request: Request, flags: Flags) -> tuple[list[Contest], list[str]]:
    """The rows that run a method, and the warnings from reading their files."""
    choices = contenders(request.outline(), flags["method"] or (), flags["select"] or ())
    if flags["observed"] is None:
        return _simulated(request, choices, flags)
    observed, clean = request.load(flags["observed"]), request.load_beside(flags["truth"])
    settings, warnings = request.settings_for(observed, clean)
    name = {"input": flags["observed"], "truth": flags["truth"], "read_as": observed.describe()}
    trials = [Trial(clean.values, observed.values, observed.axes, replace(settings, **choice)) for choice in choices]
    return [(name, [trial]) for trial in trials], [*clean.warnings, *observed.warnings, *warnings]


def _simulated(request: Request, choices: list[Choice], flags: Flags) -> tuple[list[Contest], list[str]]:
    levels, count = flags["add_noise"] or [None], flags["trials"] or 1
    resolved(replace(request.with_level(levels[0]).outline(), noise_sample=None), has_truth=True)
    clean = request.load(flags["truth"])
    settings, warnings = request.settings_for(clean)
    blurred = degrade(clean.values, settings, axes=clean.axes)
    contests = []
    for level, choice in product(levels, choices):
        noise = completed(settings if level is None else replace(settings, sigma=level))
        told = replace(_told(settings, noise, flags["estimate_noise"]), **choice)
        name = {"input": flags["truth"], "truth": flags["truth"], "read_as": clean.describe()}
        trials = [Trial(clean.values, blurred, clean.axes, told, noise, number) for number in range(count)]
        contests.append((name | {"add_noise": level, "trials": count}, trials))
    return contests, [*clean.warnings, *warnings]


def _told(settings: Settings, noise: Settings, estimate: bool) -> Settings:
    """What the methods know of the simulated noise: all of it, unless flags tell them otherwise."""
    if estimate:
        return replace(settings, sigma=None, gain=None, offset=None, covariance=None)
    if settings.noise_sample is not None:
        return settings
    return noise if settings.sigma is None else replace(noise, sigma=settings.sigma)


def _rows(
    request: Request, gated: bool, pairs: list[Pair], contests: list[Contest], executor: Executor, progress: Progress
) -> Iterator[Row]:
    located = (Pair(executor.locate(truth), executor.locate(file), missing) for truth, file, missing in pairs)
    calls: list[Any] = [partial(measure_pair, request.located(executor.locate), gated, pair) for pair in located]
    calls += [trial.run for _, trials in contests for trial in trials]
    results = (
        {"error": f"This row was not measured: {result.cause}."} if isinstance(result, Lost) else result
        for result in in_order(counted(executor.map(_attempt, calls), len(calls), "measurements", progress))
    )
    for pair in pairs:
        yield new_row() | _OWN_KEYS | next(results) | {"input": str(pair.file), "truth": str(pair.truth)}
    for name, trials in contests:
        reports = list(islice(results, len(trials)))
        asked = resolved(trials[0].settings, has_truth=True)
        failure = next((report for report in reports if "error" in report), None)
        yield new_row(method=asked.method, selector=asked.select) | _OWN_KEYS | (failure or summarise(reports)) | name


def _attempt(call: Any) -> Row:
    try:
        return call()
    except Exception as error:
        return {"error": explain(error)}
