"""The manual's commands run, its C examples compile, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from support.programs import BUILD, ENVIRONMENT, ROOT, read_result, run, shared

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def readme_commands():
    lines = "".join(blocks(ROOT / "README.md", "bash")).replace("\\\n", " ").splitlines()
    return [" ".join(line.split("#")[0].split()) for line in lines if "build/crisp" in line]


@pytest.mark.parametrize("command", readme_commands())
def test_readme_command(command):
    if "../shared" in command:
        command = command.replace("../shared/data", str(shared("")))
    Path("build").symlink_to(BUILD)
    command = command.replace("mpirun", os.environ.get("MPIEXEC", "mpirun"))
    subprocess.run(command, shell=True, env=ENVIRONMENT, check=True, timeout=300)
    words = shlex.split(command)
    assert Path(words[words.index("-o") + 1]).stat().st_size > 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "c")], ids=lambda page: page.name)
def test_c_examples(page):
    """A block that includes a header is a whole file. Any other is a fragment."""
    for index, code in enumerate(block for block in blocks(page, "c") if "#include" in block):
        source = Path(f"example{index}.c").resolve()
        source.write_text(code)
        target = source.with_suffix("" if "int main(" in code else ".snippet.o")
        subprocess.run(
            ["make", "-s", "-C", ROOT, f"BUILD={BUILD}", f"SNIPPET={source.with_suffix('')}", target], check=True
        )
        if "int main(" in code:
            run(target, ranks=2)
            assert read_result("result.h5").converged == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text)):
        other = page.parent / target if target else page
        assert other.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", other.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
