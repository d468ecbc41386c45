"""Pairs files with their truths, and measures them without restoring anything."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.files import Document, is_plain_folder
from sure_cli.jobs.failures import explain
from sure_cli.jobs.inputs import Partners, find_sources
from sure_cli.jobs.request import Request
from sure_cli.jobs.rows import Row, new_row
from sure_cli.risk.metrics import measure
from sure_cli.runtime.arrays import Array


class Pair(NamedTuple):
    """A truth and the file to measure against it. If ``missing``, ``file`` is the name that was looked for."""

    truth: Path
    file: Path
    missing: bool = False


def pair_up(truth: str, names: tuple[str, ...], recursive: bool) -> tuple[list[Pair], list[Path]]:
    """The pairs, and the files that have no truth. A truth that is a folder is paired with folders, by name."""
    if not is_plain_folder(truth):
        return [Pair(Path(truth), source.path) for source in find_sources(names, recursive)], []
    truths = find_sources([truth], recursive, outside=map(Path, names))
    pairs, extra = [], []
    for folder in map(Path, names):
        if not is_plain_folder(folder):
            raise SureError(f"{truth} is a folder but {folder} is not. Compare a folder with folders.")
        partners = Partners(folder, recursive)
        found = {source: partners.find(source.relative) for source in truths}
        # A file stands for one truth only, so that a.png cannot cover for a missing a.tif.
        exact = {folder / source.relative for source in truths}
        for source, file in found.items():
            expected = folder / source.relative
            missing = file is None or (file != expected and file in exact)
            pairs.append(Pair(source.path, expected if missing or file is None else file, missing))
        extra += sorted(set(partners.paths) - set(found.values()))
    return pairs, extra


def measure_pair(request: Request, gated: bool, pair: Pair) -> Row:
    """The true errors of one file. Samples missing on one side only are a warning, or a failure if ``gated``."""
    if pair.missing:
        return new_row(failures=[f"{pair.file.name} is missing."])
    try:
        truth, document = request.load(pair.truth), request.load_beside(pair.file)
        values = _shaped_like(document, truth)
        data_range = request.data_range(truth)
        mse, psnr, ssim = measure(values, truth.values, data_range, truth.axes)
    except Exception as error:
        return new_row(error=explain(error, str(pair.file)))
    row = new_row(read_as=document.describe(), mse=mse, psnr=psnr, ssim=ssim, data_range=data_range)
    row["warnings"] = list(dict.fromkeys([*truth.warnings, *document.warnings]))
    if unmatched := np.count_nonzero(np.isfinite(values) != np.isfinite(truth.values)):
        message = f"{unmatched} of {values.size} samples are missing in one file but not in the other."
        row["failures" if gated else "warnings"].append(message)
    return row


def _shaped_like(document: Document, truth: Document) -> Array:
    """The values in the truth's shape, from which theirs may differ only by axes of length 1."""
    if document.values.squeeze().shape != truth.values.squeeze().shape:
        raise SureError(
            f"{document.name} is {dimensions(document.shape)} but {truth.name} is {dimensions(truth.shape)}. "
            "Give files of the same shape, or pick a table's columns with --column."
        )
    return document.values.reshape(truth.values.shape)
