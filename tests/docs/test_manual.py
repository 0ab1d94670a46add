"""Every command and snippet in the manual runs, every link leads somewhere, and the reference is current.

A page's blocks run in order in an empty folder. A block with title="name" is saved under that name instead, and one
under a "not run" comment is left out. A TOML block with no title is a fragment, and must at least parse.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^(<!-- not run: .+ -->\n)?```(\w+)(?: title="(.+)")?\n((?s:.*?))^```$', re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_of(page):
    return [block[1:] for block in BLOCK.findall(page.read_text(encoding="utf-8")) if not block[0]]


def has_commands(page):
    return any(language in ("bash", "python") and not title for language, title, _ in blocks_of(page))


def scripts_of(page, folder):
    """The page as scripts. Neighbouring Python blocks share one, as they would share a notebook."""
    scripts = []
    for language, title, code in blocks_of(page):
        if title and scripts and scripts[-1][0] == "python":
            scripts[-1][1] += f"open({title!r}, 'w', encoding='utf-8').write({code!r})\n"
        elif title:
            yield from scripts
            scripts.clear()
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(code, encoding="utf-8")
        elif language in ("bash", "python"):
            if scripts and scripts[-1][0] == language:
                scripts[-1][1] += code
            else:
                scripts.append([language, code])
    yield from scripts


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if has_commands(page)], ids=name_of)
def test_the_page_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in scripts_of(page, tmp_path):
        command = ["bash", "-euo", "pipefail", "-c", code] if language == "bash" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, f"{code}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
        assert "Traceback" not in done.stderr


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_and_toml_parses(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", prose):
        path = (page.parent / target) if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors_of(path), f"{target}#{anchor}"
    for language, _, code in blocks_of(page):
        if language == "toml":
            tomllib.loads(code)


@pytest.mark.slow
def test_the_reference_is_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "reference" / "generate.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name} is out of date; run `make docs`"
