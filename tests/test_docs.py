import re

import pytest

import drivers
import stream_core
from tests.support.needs import ROOT

PYTHON_PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PYTHON_PAGE, re.DOTALL), ids=lambda _: "example")
def test_python_examples_run(example, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(example, {})
    assert re.search(r"0\.\d", capsys.readouterr().out)


@pytest.mark.parametrize("package", [stream_core, drivers])
def test_every_public_name_exists_and_is_documented(package):
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert name in PYTHON_PAGE
