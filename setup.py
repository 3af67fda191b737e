"""Has make build the libraries of the Python package. pyproject.toml holds the rest."""

import os
import re
import runpy
import shutil
import subprocess
import sysconfig
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # before setuptools 70.1
    from wheel.bdist_wheel import bdist_wheel

SOURCE = Path("src/python/crisp")


class BuildWithLibraries(build_py):
    def run(self) -> None:
        super().run()
        build = Path(os.environ.get("BUILD", "build"))
        if not shutil.which("make") or subprocess.run(["make", f"BUILD={build}", "python-libraries"]).returncode:
            raise SystemExit("Crisp's library could not be built. " + runpy.run_path(f"{SOURCE}/_advice.py")["ADVICE"])
        for library in (build / "python/crisp").glob("lib*"):
            shutil.copy(library, SOURCE if self.editable_mode else Path(self.build_lib, "crisp"))


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class WheelForAnyPython(bdist_wheel):
    """The libraries are loaded by ctypes, so they depend on the platform but not on the interpreter."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", re.sub(r"[-.]", "_", sysconfig.get_platform())


setup(
    version=re.findall(r'CRISP_VERSION "(.*)"', Path("include/crisp/library.h").read_text("utf-8"))[0],
    distclass=BinaryDistribution,
    cmdclass={"build_py": BuildWithLibraries, "bdist_wheel": WheelForAnyPython},
)
