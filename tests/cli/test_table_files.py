"""Delimited text as spreadsheets, R, pandas and people write it."""

import csv
import gzip
import io
import random
from decimal import Decimal

import numpy as np
import pytest
import scipy.sparse
from support.loading import Case, check, numbered, saved
from support.programs import shared

ABC = {"a": [1.5, 4], "b": [2, 5.25], "c": [3, -6]}
ROWS = "1.5,2,3\n4,5.25,-6\n"
UNNAMED = numbered(np.array(list(ABC.values())).T)
FLOATS = np.arange(30).reshape(10, 3) + 0.5
PROBES = ["1377", "748", "2487", "679", "2789", "875", "3244", "375"]
FLOAT_ROWS = "".join(",".join(map(str, row)) + "\n" for row in FLOATS)


def floats_named(*names):
    return dict(zip(names, FLOATS.T, strict=True))


# The text, what it means or why it is refused, and perhaps options.
EXAMPLES = [
    ("a,b,c,\n1.5,2,3,\n4,5.25,-6,\n", ABC),
    ("a,b,c\n1.5,2,3,\n4,5.25,-6,\n", ABC),
    (",,,\n,a,b,c\n,1.5,2,3\n,4,5.25,-6\n", ABC),
    ("a,,b,c\n1.5,,2,3\n4,,5.25,-6\n", ABC),
    ("a,b,c\n" + ROWS + "Total,7.25,-3\n", ABC),
    ("firm,n\nBP,1\nEni,2\nTotal,9\n", {"firm": ["BP", "Eni", "Total"], "n": [1, 2, 9]}),
    ("sep=;\na;b;c\n1.5;2;3\n4;5.25;-6\n\x1a", ABC),
    ("  a    b   c\n1.5    2   3\n  4 5.25  -6  \n", ABC),
    ("'a' , 'b' , 'c'\n1.5 ,\xa02 , +3\n4 , 5.25 , \u22126\n", ABC),
    ("# made today\n# a,b,c\n1.5,2,3\n# 7,7,7\n4,5.25,-6\n", ABC),
    ("#a,b,c\n" + ROWS, ABC),
    ("Run 7, lab 2, March\nDate,2024\n\na,b,c\n[m],[s],[kg]\n" + ROWS + "\nSource: a test\n", ABC),
    ("a,b,c\nm,,kg\n" + ROWS, ABC),
    ("a,b,c\nm,s,kg\n" + ROWS, ABC),
    ("Run one, lab two, March\na,b,c\n" + ROWS, ABC),
    ("A title,,\n" + ROWS, UNNAMED),
    (",a,b,c\n0,1.5,2,3\n1,4,5.25,-6\n", ABC),
    ('"","a","b","c"\n"x",1.5,2,3\n"y",4,5.25,-6\n', ABC),
    ('"a" "b" "c"\n"1" 1.5 2 3\n"2" 4 5.25 -6\n', ABC),
    ("a\tb\tc\n1\t1.5\t2\t3\n2\t4\t5.25\t-6\n", ABC),
    ('a,b,c\n"1,5",2,3\n4,"5,25",-6\n', ABC),
    ("a b c\n1,5 2 3\n4 5,25 -6\n", ABC),
    ('"two\nlines",=SUM(A1),<b>\n' + ROWS, dict(zip(["two lines", "=SUM(A1)", "<b>"], ABC.values(), strict=True))),
    # Numbers as names.
    ("0,1,2\n" + FLOAT_ROWS, floats_named("0", "1", "2")),
    ('"9","3","7"\n' + FLOAT_ROWS, floats_named("9", "3", "7")),
    ("y,2019,2020\n" + FLOAT_ROWS, floats_named("y", "2019", "2020")),
    ("2019,2020,2021\n" + FLOAT_ROWS, "line 1 may be data or the names"),
    ("2019,2020,2021\n" + FLOAT_ROWS, floats_named("2019", "2020", "2021"), "-table_header true"),
    ("2019,2020,2021\n" + FLOAT_ROWS, numbered([[2019, 2020, 2021], *FLOATS]), "-table_header false"),
    (
        ",".join(PROBES) + "\n" + "0.5,1.5,2.5,3.5,4.5,5.5,6.5,7.5\n" * 10,
        {p: [j + 0.5] * 10 for j, p in enumerate(PROBES)},
    ),
    ("0,1,2\n3,4,5\n6,7,8\n", numbered(np.arange(9).reshape(3, 3))),
    ('"1","2"\n"3","4"\n', numbered([[1, 2], [3, 4]])),
    # Decimal marks and grouped digits.
    ('a,b\n"1,234.5",2\n"1,000",3\n', {"a": [1234.5, 1000], "b": [2, 3]}),
    ("a;b\n1.234;0,5\n1\xa0000;1'234'567\n", {"a": [1234, 1000], "b": [0.5, 1234567]}),
    ("a;b\n1,234;2\n", {"a": [1.234], "b": [2]}),
    ("a,b\n1.234,2\n", {"a": [1.234], "b": [2]}),
    ("1,234,567\n2,345,678\n", numbered([[1, 234, 567], [2, 345, 678]])),
    ("a;b\n1.234;2\n", "line 2: '1.234' is ambiguous"),
    ("a\tb\n3\t4\n1,234\t2\n", "line 3: '1,234' is ambiguous"),
    ("a\tb\n1,234\t2\n", {"a": [1234], "b": [2]}, "-table_decimal point"),
    ("a;b\n1,5;2\n2,5;2\n2.5;2\n", "line 4, column 'a': '2.5' is not a finite number", "-column a"),
    ("y\n1,5\n2,25\n", {"y": [1.5, 2.25]}),
    ("1,5\n2,05\n", {"V1": [1.5, 2.05]}),
    ("1,5\n2,25\n", numbered([[1, 5], [2, 25]])),
    ("A title\nx,y\n1,5\n2,25\n", {"x": [1, 2], "y": [5, 25]}),
    ("1,5\n2,25\n", {"V1": [1.5, 2.25]}, "-table_decimal comma"),
    ("body mass\n1\n2\n", {"body mass": [1, 2]}),
    # Text and missing cells.
    ("a,b\nNA,z\n,NaN\n3,y\n#N/A,z\n", {"a": [None, None, 3, None], "b": ["z", None, "y", "z"]}),
    ("NA,NA\n1,2\n", {"V1": [None, 1], "V2": [None, 2]}),
    ('y\n1\n""\n#N/A\n2\n', {"y": [1, None, None, 2]}),
    ("city,n\nRoom 101 A,1\nRoom 202 B,2\n", {"city": ["Room 101 A", "Room 202 B"], "n": [1, 2]}),
    ("city\tn\nRoom 101 A\t1\nRoom 202 B\t2\n", {"city": ["Room 101 A", "Room 202 B"], "n": [1, 2]}),
    ("id,n\n#1,1\n#2,2\n", {"id": ["#1", "#2"], "n": [1, 2]}),
    ("u,v\nx,y\nz,y\n", {"u": ["x", "z"], "v": ["y", "y"]}),
    ("n,time\n1,12:30\n2,12:45\n", {"n": [1, 2], "time": ["12:30", "12:45"]}),
    ("n\ttime\n1\t12:30\n2\t12:45\n", {"n": [1, 2], "time": ["12:30", "12:45"]}),
    ("1 12:30 4.5\n2 12:45 5.5\n", {"V1": [1, 2], "V2": ["12:30", "12:45"], "V3": [4.5, 5.5]}),
    ("a,b\n1,2\n3,\n", "column 'b' has no value in row 2", "-column b"),
    ("a,b\n1,2\n3,inf\n4,5\n", "line 3, column 'b': 'inf' is not a finite number", "-column b"),
    ("1,abc,3\n4,5,6\n7,8,9\n", "line 1, column 'V2': 'abc'", "-column 2"),
    ("a,b\nx1,2\n1,2\n3,4\n", "line 2, column 'a': 'x1'", "-column a"),
    # Finding columns.
    ("Größe,y\n1,2\n", {"Größe": [1]}, "-column GRÖßE"),
    ("Y,y\n1,2\n", {"y": [2]}, "-column y"),
    ("a,2,1\n1,2,3\n", {"1": [3]}, "-table_header -column 1"),
    ("a,b,c\n" + ROWS, {"c": [3, -6]}, "-column last"),
    ("a,a\n1,2\n", "several columns are called 'a'", "-column a"),
    ("a,b,c\n" + ROWS, "there is no column 'd'. The 3 columns are 'a', 'b', 'c'", "-column d"),
    ("вес,y\n1,2\n".encode("cp1251"), {"вес": [1]}, "-table_encoding cp1251 -column ВЕС"),
    ("вес,y\n1,2\n".encode("cp1251"), "name the code page with -table_encoding", "-column вес"),
    # Damage.
    ("a,b,c\n" + ROWS + "7,8\n", "line 4 has 2 cells, but the other rows have 3"),
    ("a,b,c\n7,8\n" + ROWS, "line 2 has 2 cells"),
    ("7,8\n" + ROWS, "line 1 has 2 cells"),
    ("7,8,x,1\n" + ROWS, "line 1 has 4 cells"),
    ("a,b,c\n" + ROWS + "7,8,9,10\n", "line 4 has 4 cells"),
    ("a,b,c\n" + ROWS + "\nSecond\n" + ROWS, "line 5 interrupts the table"),
    ('a,b,c\n1,2,3\n"4,5,6\n7,8,9\n', "line 3: a quotation mark is opened and never closed"),
    ("a,b,c\n", "no row of data"),
    ("a,b\n1,2\n".encode("utf-16")[:-1], "truncated"),
]


@pytest.mark.parametrize("ranks", [1, 3])
def test_examples(ranks):
    tables = [Case("table", saved(f"{i}.csv", text), *rest) for i, (text, *rest) in enumerate(EXAMPLES)]
    arrays = [
        Case("matrix", saved("hole.csv", "1,2\n3,\n"), "line 2, column 'V2': the cell is empty"),
        Case("matrix", saved("word.csv", "a,b\n1,2\n3,x\n"), "line 3, column 'b': 'x' is not a finite number"),
        Case("vector", saved("pairs.csv", "1,5\n2,25\n"), "-table_decimal comma"),
        Case("vector", saved("typo.csv", "1.2.3\n2\n3\n"), "line 1"),
        Case("vector", saved("error.csv", "#DIV/0!\n2\n3\n"), "line 1"),
        Case("vector", saved("series.csv", ",0\n0,1.5\n1,2.5\n"), [1.5, 2.5]),
    ]
    check(tables + arrays, ranks)


def random_table(draw):
    names = draw.sample(
        ["y", "Größe", "x [nm]", "a,b", "c;d", 'say "e"', "température", "% fat", "n°2", "€"], draw.randint(2, 6)
    )
    rows = draw.choice([3, 9, 200])
    makers = [
        lambda: draw.randint(-50, 5000),
        lambda: draw.gauss(0, 10.0 ** draw.randint(-9, 9)),
        lambda: draw.choice(["New York", "Zürich", "a, b", "x;y", 'the "z"']),
        lambda: draw.choice([None, 0.25, -12.5, 3.0]),
    ]
    kinds = [makers[1], *draw.choices(makers, k=len(names) - 1)]
    return {name: [make() for _ in range(rows)] for name, make in zip(names, kinds, strict=True)}


def as_someone_saves_it(table, draw):
    delimiter, mark = draw.choice([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"])
    text = io.StringIO()
    end = draw.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator=end, quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    )
    blanks = [[], [""] * len(table)]
    writer.writerows(draw.choice([[], [["Results of 2024"]], [["Results", *blanks[1][1:]], draw.choice(blanks)]]))
    writer.writerow(table)
    for row in zip(*table.values(), strict=True):
        writer.writerow([repr(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row])
        writer.writerows([draw.choice(blanks)] * (draw.random() < 0.1))
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
    content = text.getvalue().removesuffix(draw.choice(["", end])).encode(encoding)
    return gzip.compress(content) if draw.random() < 0.1 else content


def test_any_way_of_saving_gives_the_clean_table():
    draw = random.Random(1)
    tables = [random_table(draw) for _ in range(200)]
    check(
        [Case("table", saved(f"{i}.csv", as_someone_saves_it(table, draw)), table) for i, table in enumerate(tables)], 2
    )


def test_line_ends_and_characters_across_the_readers_blocks():
    """Some shift puts the edge of a block inside a CR LF, and inside a pair of UTF-16 surrogates."""
    cases = []
    for shift in range(8):
        for encoding in "utf-8", "utf-16":
            text = "x" * shift + "a,b\r\n" + "1,\U0001d465\r\n" * 9000 + "1\r\n"
            cases.append(Case("table", saved(f"{shift}{encoding}.csv", text.encode(encoding)), "line 9002 has 1 cells"))
    check(cases)


def test_numbers_are_rounded_as_python_rounds_them():
    draw = random.Random(2)
    texts = [
        "5e-324",
        "1.7976931348623157e308",
        "1e-999",
        "9007199254740993",
        "0." + "0" * 400 + "1e400",
        str(2**64),
        "1" + "0" * 70,
    ]
    for _ in range(5000):
        value = draw.gauss(0, 10.0 ** draw.randint(-30, 30))
        tie = (Decimal(value) + Decimal(float(np.nextafter(value, np.inf)))) / 2
        texts += [repr(value), f"{value:.{draw.randint(0, 25)}e}", f"{tie:.18e}", f"{value:.{draw.randint(4, 20)}f}"]
    check([Case("vector", saved("numbers.txt", "\n".join(texts)), [float(text) for text in texts])])


@pytest.mark.slow
def test_other_peoples_tables():
    cases = []
    for path in shared("tables").iterdir():
        lines = path.read_text().splitlines()
        if path.suffix == ".libsvm":
            pairs = [(i, *word.split(":")) for i, line in enumerate(lines) for word in line.split()[1:]]
            rows, columns, values = np.array(pairs, float).T
            cases.append(
                Case("matrix", path, scipy.sparse.csr_matrix((values, (rows.astype(int), columns.astype(int) - 1))))
            )
            cases.append(Case("vector", path, [float(line.split()[0]) for line in lines]))
        else:
            columns = zip(*csv.reader(lines, delimiter="\t" if "\t" in lines[0] else ","), strict=True)
            cases.append(
                Case("table", path, {name: [c if c in "TF" else float(c) for c in cells] for name, *cells in columns})
            )
    check(cases, ranks=2)
