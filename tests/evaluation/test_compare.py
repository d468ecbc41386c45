import pytest

from sure_cli.errors import SureError
from sure_cli.evaluation.compare import contenders, summarise
from sure_cli.methods.options import resolved
from sure_cli.settings import Settings


def rows(methods, selectors, **flags):
    given = Settings("deblur", blur="box:3", **flags)
    checked = [resolved(Settings(**vars(given) | choice), True) for choice in contenders(given, methods, selectors)]
    return [(each.method, each.select, each.order) for each in checked]


def test_options_and_selectors_go_to_the_methods_that_take_them():
    assert rows(["auto", "tikhonov", "tv"], ["gcv", "oracle"], order=0) == [
        ("auto", "sure", None),
        ("tikhonov", "gcv", 0),
        ("tikhonov", "oracle", 0),
        ("tv", "gcv", 1),
        ("tv", "oracle", 1),
    ]


def test_a_list_of_selectors_implies_one_method_for_all_of_them():
    assert rows([], ["sure", "gcv"]) == [("tikhonov", "sure", 1), ("tikhonov", "gcv", 1)]
    assert rows([], []) == [("auto", "sure", None)]


@pytest.mark.parametrize(("selectors", "flags"), [(["gcv"], {}), ([], {"order": 2})])
def test_what_no_method_takes_is_refused(selectors, flags):
    with pytest.raises(SureError):
        rows(["auto", "stein"], selectors, **flags)


def test_errors_are_means_and_choices_are_medians():
    same = {"ssim": None, "estimated_mse": 1.0, "input_mse": 9.0, "seconds": 1.0, "data_range": 20.0}
    summary = summarise(
        [
            same | {"mse": mse, "lambda": strength, "noise": {"sigma": strength}, "warnings": ["Odd."] * (mse > 1)}
            for mse, strength in ((1.0, 0.1), (4.0, 0.2), (7.0, 90.0))
        ]
    )
    assert (summary["mse"], summary["lambda"], summary["noise"]) == (4, 0.2, {"sigma": 0.2})
    assert summary["psnr"] == pytest.approx(20)
    assert summary["mse_standard_error"] == pytest.approx(3**0.5)
    assert summary["warnings"] == ["Odd. (2 of 3 trials)"]
