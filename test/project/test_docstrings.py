"""The examples in the docstrings of the entry points run, and give what they show."""

import doctest
from importlib import import_module

import pytest
from source_tree import ROOT, sources

WITH_EXAMPLES = [
    ".".join(("bare_earth", *path.with_suffix("").parts)).removesuffix(".__init__")
    for path in sources()
    if ">>> " in (ROOT / path).read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, runner = import_module(name), doctest.DocTestRunner()
    first = [import_module("bare_earth.jobs")] if ".jobs." in name else []
    names = dict(vars(module))
    for example in (
        test for each in (*first, module) for test in doctest.DocTestFinder().find(each)
    ):
        example.globs = names  # each goes on from the module's own, which comes first
        runner.run(example, clear_globs=False)
    assert runner.tries and not runner.failures


def test_every_function_of_the_api_has_an_example():
    api = import_module("bare_earth.api")
    own = (f for f in vars(api).values() if getattr(f, "__globals__", None) is vars(api))
    public = [function for function in own if function.__name__[0] != "_"]
    assert len(public) > 8 and [f.__name__ for f in public if ">>> " not in f.__doc__] == []
