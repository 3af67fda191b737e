"""Writes the files that the tests read, as the fuzzers' first inputs. Usage: write_seeds.py FOLDER"""

import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import tifffile
from cli.test_table_files import EXAMPLES
from cli.test_workbooks import laboratory_book
from support.array_files import FORMATS
from support.loading import saved

root = Path(sys.argv[1]).resolve()
for write in FORMATS:
    (root / write.__name__).mkdir(parents=True, exist_ok=True)
    os.chdir(root / write.__name__)
    list(write())
for number, (text, *_) in enumerate(EXAMPLES):
    saved(root / f"delimited/{number}.csv", text)
(root / "workbook").mkdir()
laboratory_book().save(root / "workbook/book.xlsx")
# readers.c puts the archives together again.
for path in [*(root / "npz").iterdir(), root / "workbook/book.xlsx"]:
    with zipfile.ZipFile(path) as archive:
        parts = [
            name.encode() + b"\n" + archive.read(name) + b"-8<-" for name in archive.namelist() if "theme" not in name
        ]
    path.write_bytes(b"".join(parts))

(root / "images").mkdir()
os.chdir(root / "images")
pixels = np.arange(60).reshape(4, 5, 3)
saved("grey.pgm", b"P5 # a remark\n3 2\n1000\n" + bytes(12))
saved("colour.ppm", b"P6\n1 2 255\n" + bytes(6))
for kind in "?", "u1", ">u2", "i4", "f4":
    tifffile.imwrite(f"grey-{kind}.tif", pixels[..., 0].astype(kind), rowsperstrip=2)
tifffile.imwrite("tiles.tif", pixels.astype("u1"), tile=(16, 16), compression="zlib", photometric="rgb")
tifffile.imwrite("planes.tif", pixels.T.astype("u2"), planarconfig="separate", photometric="rgb")
tifffile.imwrite("palette.tif", pixels[..., 0].astype("u1"), colormap=np.ones((3, 256), "u2"))
