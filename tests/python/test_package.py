"""What ships: stubs, docstrings, the manual's code and the example."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pytest

import undertone


def python(*words, cwd):
    done = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_stubs_are_true_to_the_installed_module(tmp_path):
    assert Path(undertone.__file__).with_name("py.typed").exists()
    python("-m", "mypy.stubtest", "undertone._native", cwd=tmp_path)


@pytest.mark.parametrize("module", [undertone, undertone.janus])
def test_each_public_name_has_a_docstring_whose_examples_hold(module):
    assert [name for name in module.__all__ if not inspect.getdoc(getattr(module, name))] == []
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


def test_the_manuals_code_runs(root, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    python("-W", "error", "-c", "\n".join(blocks), cwd=tmp_path)


def test_the_example_draws_a_delivered_burst(root, tmp_path):
    assert " ok " in python(root / "examples/plot_burst.py", "plot.png", cwd=tmp_path)
    assert "Doppler spread" in python(root / "examples/plot_sounding.py", "channel.png", cwd=tmp_path)
    assert matplotlib.image.imread(tmp_path / "plot.png").std() > 0.1
