"""The public functions document every parameter, and their examples run."""

import doctest
import inspect

import pytest

import sure_cli


@pytest.mark.parametrize("name", ["deblur", "deconv", "denoise", "tune", "estimate_risk"])
def test_a_function_documents_its_parameters_with_an_example_that_runs(name):
    function = getattr(sure_cli, name)
    text = inspect.getdoc(function)
    assert [each for each in inspect.signature(function).parameters if each not in text and each != "options"] == []
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert failed == 0 < tried and "Eldar" in text
