"""The manual's commands run, its C examples compile, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
from fnmatch import fnmatch
from pathlib import Path

import pytest
from support.programs import BUILD, ENVIRONMENT, ROOT, read_result, run

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "bash")], ids=lambda page: page.name)
def test_commands(page):
    """A page's `bash` blocks run in order, in a folder that has what a fresh clone has once it is built."""
    for name in ("examples", "petsc-options"):
        Path(name).symlink_to(ROOT / name)
    Path("build").symlink_to(BUILD)
    script = "".join(blocks(page, "bash")).replace("mpirun", os.environ.get("MPIEXEC", "mpirun"))
    done = subprocess.run(["bash", "-ec", script], env=ENVIRONMENT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(Path(output).stat().st_size > 0 for output in re.findall(r" -o (\S+)", script))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_escapes_the_tests(page):
    """Those in `sh` blocks install, take minutes or need a cluster. Their make targets must exist."""
    others = re.sub(r"^```bash\n.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    assert not re.findall(r"^(?:    )?(?:\$ )?(?:crisp|mpirun|build/\S+) \S.* -.*", others, re.MULTILINE)
    assert not re.findall(r"^    make .*", others, re.MULTILINE)
    assert "../shared" not in "".join(blocks(page, "(?:bash|sh|python)"))
    lines = re.findall(r"^make (.*)", "".join(blocks(page, "sh")), re.MULTILINE)
    targets = {word for line in lines for word in shlex.split(line, comments=True) if "=" not in word}
    makefiles = "".join(path.read_text() for path in [ROOT / "makefile", *ROOT.glob("make/*.mk")])
    rules = " ".join(re.findall(r"^([\w% -]+):(?!=)", makefiles, re.MULTILINE)).replace("%", "*").split()
    assert all(any(fnmatch(target, rule) for rule in rules if rule != "*") for target in targets)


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
