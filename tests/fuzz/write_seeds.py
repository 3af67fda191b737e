"""Writes the files that the tests read, as the fuzzers' first inputs. Usage: write_seeds.py FOLDER"""

import os
import sys
import zipfile
from pathlib import Path

from cli.test_table_files import EXAMPLES
from support.array_files import FORMATS
from support.loading import saved

root = Path(sys.argv[1]).resolve()
for write in FORMATS:
    (root / write.__name__).mkdir(parents=True, exist_ok=True)
    os.chdir(root / write.__name__)
    list(write())
for number, (text, *_) in enumerate(EXAMPLES):
    saved(root / f"delimited/{number}.csv", text)
# readers.c puts the archives together again.
for path in (root / "npz").iterdir():
    with zipfile.ZipFile(path) as archive:
        parts = [name.encode() + b"\n" + archive.read(name) + b"-8<-" for name in archive.namelist()]
    path.write_bytes(b"".join(parts))
