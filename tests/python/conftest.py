"""The package is imported from the build. An interpreter cannot load a library that has the sanitizers."""

import sys

from support.programs import BUILD, SANITIZED

sys.path.insert(0, str(BUILD / "python"))
collect_ignore_glob = ["*"] if SANITIZED else []
