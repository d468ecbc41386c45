import math
from dataclasses import asdict

import numpy as np
import pytest

from sure_cli import SureError
from sure_cli.methods import METHODS
from sure_cli.methods.options import resolved
from sure_cli.settings import Settings


def asking(task, **options):
    return Settings(task, **({} if task == "denoise" else {"blur": "gaussian:2"}) | options)


@pytest.mark.parametrize(
    ("task", "options", "expected"),
    [
        ("deblur", {}, ("auto", None, "sure", "unknown")),
        ("deblur", {"select": "sure"}, ("auto", None, "sure", "unknown")),
        ("deblur", {"select": "gcv"}, ("tikhonov", 1, "gcv", "unknown")),
        ("deblur", {"order": 0, "boundary": "zero"}, ("tikhonov", 0, "sure", "zero")),
        ("deconv", {"lambda_": 2.0}, ("tikhonov", 1, None, "unknown")),
        ("deconv", {"method": "l1", "blur": None, "matrix": np.eye(2)}, ("l1", 2, "sure", None)),
        ("denoise", {"levels": 3}, ("rsure", None, "sure", None)),
        ("denoise", {"method": "oracleshrink"}, ("oracleshrink", None, "oracle", None)),
    ],
)
def test_what_is_not_given_is_implied(task, options, expected):
    checked = resolved(asking(task, **options), has_truth=True)
    assert (checked.method, checked.order, checked.select, checked.boundary) == expected


@pytest.mark.parametrize(("method", "task"), [(name, task) for name, entry in METHODS.items() for task in entry.tasks])
def test_checking_twice_changes_nothing(method, task):
    once = resolved(asking(task, method=method), has_truth=True)
    assert asdict(resolved(once, has_truth=True)) == asdict(once)


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("deblur", {"blur": None, "refine_psf": True}, "there is none"),
        ("deconv", {"matrix": np.eye(2)}, "exactly one"),
        ("denoise", {"blur": "box:3"}, "takes no blur"),
        ("deconv", {"blur": None, "matrix": np.eye(2), "boundary": "zero"}, "--boundary describes"),
        ("denoise", {"origin": 0}, "--origin describes"),
        ("denoise", {"normalize": False}, "--no-normalize describes"),
        ("deblur", {"method": "rsure"}, "Use auto, tikhonov"),
        ("deblur", {"method": ""}, "Use auto, tikhonov"),
        ("deblur", {"method": "tv", "order": 2}, "use --method tikhonov or l1"),
        ("deblur", {"method": "auto", "order": 0}, "--order has no meaning"),
        ("deblur", {"wavelet": "db2"}, "--wavelet has no meaning"),
        ("denoise", {"method": "steinshrink", "threshold": "hard"}, "--threshold has no meaning"),
        ("deblur", {"method": "stein", "select": "gcv"}, "Use sure"),
        ("deblur", {"lambda_": 1.0, "select": "gcv"}, "nothing to choose"),
        ("deblur", {"select": "oracle"}, "--select oracle needs"),
        ("denoise", {"method": "oracleshrink"}, "--method oracleshrink needs"),
        ("deblur", {"boundary": "wrap"}, "reflect, periodic or zero"),
        ("deblur", {"order": 3}, "0, 1 or 2"),
        ("deblur", {"order": False}, "0, 1 or 2"),
        ("deblur", {"noise": None}, "Use auto, gaussian"),
        ("deblur", {"nonnegative": "no"}, "True or False"),
        ("deblur", {"lambda_": 0}, "above 0"),
        ("deblur", {"lambda_": math.nan}, "finite"),
        ("deblur", {"gain": "2"}, "finite"),
        ("deblur", {"seed": -1}, "0 or more"),
        ("deblur", {"seed": None}, "0 or more"),
        ("denoise", {"levels": 1.5}, "whole number"),
        ("denoise", {"looks": 4}, "Use --noise gamma"),
        ("denoise", {"noise": "poisson", "sigma": 0.0}, "--sigma has no meaning"),
        ("denoise", {"sigma": 1.0, "covariance": np.eye(2)}, "both describe the noise"),
    ],
)
def test_what_makes_no_sense_is_refused_in_one_line(task, options, message):
    with pytest.raises(SureError, match=message) as error:
        resolved(asking(task, **options))
    assert "\n" not in str(error.value)


def test_numpy_scalars_count_as_python_ones():
    checked = resolved(asking("denoise", method="tv", lambda_=np.float32(2), seed=np.int64(3), nonnegative=np.False_))
    assert (checked.lambda_, checked.seed, checked.nonnegative) == (2, 3, False)
    assert {type(checked.lambda_), type(checked.seed), type(checked.nonnegative)} == {float, int, bool}
