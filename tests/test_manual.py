"""The manual's examples run, and its links, keys and limits are current."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import EXAMPLES, ROOT, python, succeeded

import fenics_fracinv as fi
from fenics_fracinv.io.case import schema
from fenics_fracinv.limits import LIMITS

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
LONG = {"tutorial-tomography.md"}


def commands_of(page):
    return [block for block in blocks(page, "sh") if not re.search(r"make |pip |docker |conda |benchmarks/", block)]


def runnable():
    for page in PAGES:
        if commands_of(page) or blocks(page, "python"):
            yield pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.name in LONG))


def sections(base):
    return [section for child in base.__subclasses__() for section in (child, *sections(child))]


@pytest.mark.parametrize("page", list(runnable()))
def test_a_pages_examples_run(page, tmp_path):
    commands, script = commands_of(page), "\n".join(blocks(page, "python"))
    shell = "\n".join(commands).replace("source .venv/bin/activate", "")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    succeeded(subprocess.run(["bash", "-ec", shell], cwd=tmp_path, env=environment, capture_output=True, text=True))
    succeeded(python("-c", script, cwd=tmp_path))


def test_the_case_file_page_shows_a_valid_case_and_names_every_key_and_limit(tmp_path):
    page = DOCS / "case-file.md"
    case = "\n".join(blocks(page, "toml")).replace('file = "', f'file = "{EXAMPLES / "channels"}/')
    (tmp_path / "case.toml").write_text(case)
    assert fi.load_case(tmp_path / "case.toml").problem.orders == (0.3, 0.6)
    words = set(re.findall(r"\w+", "\n".join(path.read_text() for path in DOCS.glob("*.md"))))
    for section in sections(schema.Section):
        assert set(section.model_fields) <= words
    for what, limit in LIMITS.items():
        assert f"| {what} | {limit:,} |" in page.read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_toml_parses(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for block in blocks(page, "toml"):
        assert tomllib.loads(block)
