"""The manual's examples run, and print what it says they do.

A block marked sh or python is run. A json or text block right after it must be part of its output.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from scripts import pictures
from tests.commands import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "openapi/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```\n(?:\n```(json|text)\n(.*?)```)?", re.DOTALL)


def is_part_of(shown, actual):
    if isinstance(shown, dict):
        return all(is_part_of(value, actual[name]) for name, value in shown.items())
    if isinstance(shown, list):
        if not shown:  # An empty list is part of any, so it must be shown only where it is empty.
            return actual == []
        return len(shown) <= len(actual) and all(map(is_part_of, shown, actual))
    if isinstance(shown, float):
        return abs(shown - actual) <= 10.0 ** -len(str(shown).partition(".")[2])
    return shown == actual


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples(page, service, tmp_path):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    path = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
    }
    for language, code, form, shown in EXAMPLE.findall(page.read_text()):
        code = code.replace("http://127.0.0.1:8000", service.url)
        if not shown.startswith('{"status": 4'):
            code = code.replace("curl ", "curl --fail ")
        if re.fullmatch(r"(busyhour [^\n|]*\n)+", code):
            *earlier, done = (
                run(*shlex.split(each)[1:], cwd=tmp_path) for each in code.splitlines()
            )
            assert not any(each.returncode for each in earlier), earlier
        else:
            command = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            done = subprocess.run(
                [*command, code],
                capture_output=True,
                text=True,
                cwd=tmp_path,
                env=os.environ | path,
            )
        assert done.returncode == 0, code + done.stderr
        if form == "json":
            assert is_part_of(json.loads(shown), json.loads(done.stdout)), done.stdout
        elif form == "text":
            assert set(shown.splitlines()) <= set(done.stdout.splitlines()), done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
            assert anchor in anchors, f"{target}#{anchor}"


@pytest.mark.slow
def test_the_guides_pictures_are_drawn_from_its_requests(service, tmp_path):
    pictures.draw_the_guide(service, tmp_path)
    shown = re.findall(r"\(pictures/(.*)\)", pictures.GUIDE.read_text())
    assert sorted(each.name for each in tmp_path.iterdir()) == sorted(shown)
