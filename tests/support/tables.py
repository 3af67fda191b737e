"""Writes tables, and fits them with `crisp regress`."""

import csv

from support.programs import crisp, read_result


def write_table(path, columns):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])


def read_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def regress(columns, *options, ranks=1):
    write_table("table.csv", columns)
    done = crisp("regress", "table.csv", "-response", "y", "-o", "model.h5", *options, ranks=ranks)
    result = read_result("model.h5")
    result.stdout, result.names = done.stdout, [name.decode() for name in result.names]
    return result
