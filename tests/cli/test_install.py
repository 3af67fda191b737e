"""Installs from a git clone and from the package, and uses both after the clone is gone."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.programs import BUILD, ENVIRONMENT, ROOT, crisp, read_result, run

# The make that runs the tests hands its own settings down.
CLEAN = {k: v for k, v in ENVIRONMENT.items() if k not in {"MAKEFLAGS", "MAKELEVEL", "MFLAGS", "BUILD", "SANITIZE"}}
CAN_PACKAGE = shutil.which("dpkg-shlibdeps") and not os.environ.get("PETSC_DIR")


def output_of(*words, **variables):
    done = subprocess.run(list(map(str, words)), env=CLEAN | variables, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, f"{words}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_symlink() or path.is_file())


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    folder = tmp_path_factory.mktemp("install")
    clone, prefix = folder / "clone", folder / "my prefix"
    output_of("git", "clone", "--quiet", ROOT, clone)
    make = ["make", "-C", clone, "CFLAGS=-O0"]
    output_of(*make, "install", f"PREFIX={prefix}")
    if CAN_PACKAGE:
        output_of(*make, "deb")
        shutil.move(*clone.glob("build/crisp_*.deb"), folder / "crisp.deb")
    shutil.rmtree(clone / "build")
    return SimpleNamespace(prefix=prefix, package=folder / "crisp.deb", clone=clone.rename(folder / "moved"))


def use(prefix, **variables):
    """Runs the demo, and builds and runs an example, with nothing but the installed files."""
    run(prefix / "bin/crisp", "demo", "-o", "demo", ranks=2)
    assert read_result("demo/demo.h5").converged
    assert (prefix / "share/crisp/petsc-options/direct.opts").is_file()
    (description,) = prefix.rglob("crisp.pc")
    variables["PKG_CONFIG_PATH"] = str(description.parent)
    compiler = output_of("pkg-config", "--variable=ccompiler", "crisp", **variables).split()
    flags = shlex.split(output_of("pkg-config", "--cflags", "--libs", "crisp", **variables))
    output_of(*compiler, min(prefix.glob("share/crisp/examples/*.c")), "-o", "example", *flags, **variables)
    assert f"libcrisp.so.0 => {description.parents[1]}/" in output_of("ldd", "example", **variables)
    assert output_of(Path("example").resolve(), **variables)


@pytest.mark.slow
def test_from_a_clone(installed):
    use(installed.prefix)


@pytest.mark.slow
@pytest.mark.skipif(not CAN_PACKAGE, reason="a package needs dpkg-dev and the system's PETSc")
def test_from_the_package(installed):
    root = Path("root").resolve()
    for folder in "updates", "info":
        (root / "var/lib/dpkg" / folder).mkdir(parents=True)
    dpkg = ["dpkg", f"--root={root}", f"--log={root}.log", "--force-not-root,depends,bad-path"]
    output_of(*dpkg, "--install", installed.package)
    # The new root has no other package, so the dependencies are checked against this machine's.
    depends = output_of("dpkg-deb", "--field", installed.package, "Depends").strip()
    assert "libpetsc" in depends and "libmatio" in depends
    output_of("dpkg-checkbuilddeps", "-I", "-d", depends, os.devnull)
    # The compiler and the loader search /usr by themselves, but not this copy of it.
    libraries = str(next(root.rglob("libcrisp.so")).parent)
    use(root / "usr", CPATH=str(root / "usr/include"), LIBRARY_PATH=libraries, LD_LIBRARY_PATH=libraries)
    output_of(*dpkg, "--purge", "crisp")
    assert not files_in(root / "usr")


@pytest.mark.slow
def test_the_man_page_has_every_command_and_option(installed):
    page = installed.prefix / "share/man/man1/crisp.1"
    done = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou", page], capture_output=True, text=True)
    assert not done.stderr
    assert all(
        f"CRISP {path.stem.upper()}\n" in done.stdout for path in (installed.clone / "src/cli/commands").glob("*.c")
    )
    words = run(installed.prefix / "bin/crisp", "solve", "-help").stdout.split()[1:]
    assert " ".join(words) in " ".join(done.stdout.split())


@pytest.mark.slow
def test_uninstall_removes_its_own_files_only(installed):
    prefix = Path(shutil.copytree(installed.prefix, "a copy", symlinks=True)).resolve()
    for name in "bin/other", "share/crisp/mine":
        (prefix / name).touch()
    output_of("make", "-C", installed.clone, "uninstall", f"PREFIX={prefix}")
    assert files_in(prefix) == ["bin/other", "share/crisp/mine"] and not (prefix / "include/crisp").exists()


def test_the_library_is_versioned_and_exports_the_api_alone():
    library, version = BUILD / "libcrisp.so", crisp("-version").stdout.split()[1]
    assert library.resolve().name == f"libcrisp.so.{version}"
    assert f"soname: [libcrisp.so.{version.split('.')[0]}]" in output_of("readelf", "-d", library, LC_ALL="C")
    headers = "".join(path.read_text() for path in (ROOT / "include").rglob("*.h"))
    declared = re.findall(r"^CRISP_EXTERN\b[^(;]*?(\w+)\s*[(;[]", headers, re.MULTILINE)
    exported = output_of("nm", "-D", "--defined-only", "--just-symbols", library).split()
    assert set(exported) == {*declared, "PetscDLLibraryRegister_crisp"}
