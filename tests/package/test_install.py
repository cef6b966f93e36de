"""The last commit, installed as a user would install it, in a folder that cannot be written to."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DETECT = "detect --model binding N=20 lam=0.1 k=1 --threshold 5 --alpha 1 --beta 1 --simulate 1e5"
# Root may write anywhere, unless it gives up that right.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def run(*command, **settings):
    return subprocess.check_output(list(map(str, command)), text=True, **settings)


def wheel(folder):
    """`build` makes the sdist, and then the wheel from that."""
    run("git", "clone", "--quiet", ROOT, folder / "clone")
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", folder / "clone")
    (built,) = folder.glob("dist/*.whl")
    assert "paperlib/py.typed" in zipfile.ZipFile(built).namelist()
    return built


@pytest.mark.parametrize("source", [wheel, lambda _: f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def test_the_readme_example_and_the_command(source, tmp_path):
    home = tmp_path / "home"
    run(sys.executable, "-m", "venv", home / "env")
    run(home / "env/bin/pip", "install", "--quiet", source(tmp_path))
    assert not list(home.glob("env/bin/jupyter*"))
    example = re.search("```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    as_user = {"cwd": home, "env": {"HOME": str(home), "PATH": os.environ["PATH"]}}
    run("chmod", "-R", "a-w", home)
    try:
        printed = run(*UNPRIVILEGED, home / "env/bin/python", "-c", example, **as_user)
        command = [home / "env/bin/paperlib", *DETECT.split(), "--plot", tmp_path / "a.png"]
        summary = json.loads(run(*UNPRIVILEGED, *command, "--json", **as_user))
    finally:
        run("chmod", "-R", "u+w", home)
    assert example.endswith(f"# {printed}")
    assert summary["mean_detection"] == pytest.approx(21.150232, rel=1e-7)
    assert summary["simulation"]["mean_detection"] == pytest.approx(21.15, rel=0.02)
    assert (tmp_path / "a.png").stat().st_size > 10**4
    assert not list(home.rglob("*.nbi"))
