"""The check of the chapters' outputs can fail."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.kernel import Kernel

ROOT = Path(__file__).parents[2]


def run_copy(folder, old="", new="", expected=True):
    """Check a copy of one chapter in ``folder``, with ``old`` replaced by ``new`` in its text.

    ``expected`` says whether the expected outputs are copied too. Return the finished process.
    """
    text = (ROOT / "book" / "model.md").read_text(encoding="utf-8")
    assert old in text
    (folder / "book").mkdir()
    (folder / "book" / "model.md").write_text(text.replace(old, new), encoding="utf-8")
    if expected:
        shutil.copytree(ROOT / "tests" / "expected", folder / "tests" / "expected")
    options = ["-c", ROOT / "pyproject.toml", "--rootdir", folder, "-o", f"pythonpath={ROOT}"]
    command = [sys.executable, "-m", "pytest", *options, "-x", "book"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def test_an_unchanged_copy_passes(tmp_path):
    result = run_copy(tmp_path)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("kappa=0.09", "kappa=0.091"),
        ("[0.03], [0.06]]", "[0.03], [0.0601]]"),  # shows only in a figure
        ("np.log(2) / model.beta", "np.log(3) / model.beta"),  # shows only in the prose
    ],
)
def test_a_changed_parameter_fails(tmp_path, old, new):
    result = run_copy(tmp_path, old, new)
    assert result.returncode == 1
    assert "Cell outputs differ" in result.stdout


def test_a_chapter_without_expected_outputs_fails(tmp_path):
    result = run_copy(tmp_path, expected=False)
    assert result.returncode != 0
    assert "model.md has no expected outputs" in result.stdout


def test_a_kernel_that_dies_at_its_start_says_why(tmp_path, capfd):
    # Python looks in the working folder first, so this file runs in place of the real kernel.
    launcher = tmp_path / "ipykernel_launcher.py"
    launcher.write_text("raise SystemExit('the reason')", encoding="utf-8")
    with pytest.raises(RuntimeError, match="Kernel died"):
        Kernel(working_folder=tmp_path)
    assert "the reason" in capfd.readouterr().err
