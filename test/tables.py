import csv


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))
