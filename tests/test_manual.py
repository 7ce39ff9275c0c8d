"""Runs the manual. A page's python blocks share one namespace; its commands must exit with 0."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from firmware_sim.cli.main import main as firmware_sim
from rtspec.cli.main import main as rtspec

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = {"rtspec": rtspec, "firmware-sim": firmware_sim}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.split(" ")[0] in COMMANDS]


def has_examples(page):
    """Those on real recordings are run, and their answers checked, in cli/test_recordings.py."""
    return bool(blocks(page, "python") or commands(page)) and page.name != "recordings.md"


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    code, calls = "\n".join(blocks(page, "python")), commands(page)
    # As a module with a source file, which kernels need in order to be exported.
    module = f"manual_{page.stem.replace('-', '_')}"
    Path(f"{module}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    __import__(module)
    for name, *args in calls:
        assert COMMANDS[name](args) == 0, args
    if page.name == "tutorial.md" and shutil.which("cmake") and shutil.which("cc"):
        subprocess.run(["sh", "-ec", blocks(page, "sh")[-1]], check=True)
        Path("firmware.c").write_text(blocks(page, "c")[0])
        subprocess.run("cc -Wall -Werror -Ishaft -c firmware.c".split(), check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text())
    for target, anchor in links:
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert anchor in anchors, (target, anchor)


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []
