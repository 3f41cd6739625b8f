"""Seeded tables with long null and empty stretches, and filters whose rows are worked out in plain Python."""

import datetime as dt
import itertools
import math
import random
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

EPOCH = dt.datetime(1970, 1, 1)
OPERATORS = ["=", "<", ">", "IN", "IS NULL", "IS NOT NULL"]
POINT = pa.struct([("x", pa.int32()), ("label", pa.string())])


def text(level):
    """Some values are too long to be kept whole in statistics, and some start with a high byte."""
    return (
        ("é" if level > 700 else "") + f"{level + 1000:05}" + "ab漢" * (300 if level % 97 == 0 else level % 5)
    )


def time(level):
    """Either side of 1970, and finer than a millisecond. Spark cannot read the last second of 1969."""
    return EPOCH + dt.timedelta(days=level * 9, microseconds=abs(level) * 1_001)


def some(level, make):
    return [None if (level + at) % 5 == 0 else make(level + at) for at in range(level % 4)]


# Each column's type, how it turns a level from -1000 to 1000 into a value, and its empty value.
COLUMNS = {
    "flag": (pa.bool_(), lambda level: level % 200 > 100, False),
    "tiny": (pa.int8(), lambda level: level // 8, 0),
    "number": (pa.int64(), lambda level: level**5 * 9_001, 0),
    "single": (pa.float32(), lambda level: level / 4, 0.0),
    "double": (pa.float64(), lambda level: level / 7 if level < 950 else math.inf, 0.0),
    "ratio": (pa.float64(), lambda level: level / 3 if level % 50 else math.nan, math.nan),
    "text": (pa.string(), text, ""),
    "word": (pa.string(), lambda level: f"word {level // 100}", ""),
    "price": (pa.decimal128(9, 2), lambda level: Decimal(level * 1_001).scaleb(-2), Decimal("0.00")),
    "amount": (pa.decimal128(28, 6), lambda level: Decimal(level**7 * 1_001).scaleb(-6), Decimal("0.000000")),
    "day": (pa.date32(), lambda level: time(level).date(), EPOCH.date()),
    "clock": (pa.timestamp("us"), time, EPOCH),
    "instant": (pa.timestamp("us", "UTC"), lambda level: time(level).replace(tzinfo=dt.UTC), None),
    "bytes": (pa.binary(), lambda level: bytes([level % 256] * (level % 20)), b""),
    "numbers": (pa.list_(pa.int32()), lambda level: some(level, int), []),
    "texts": (pa.list_(pa.list_(pa.string())), lambda level: some(level, lambda it: some(it, str)), [[]]),
    "scores": (
        pa.map_(pa.string(), pa.float64()),
        lambda level: list(zip("abc", some(level, float), strict=False)),
        [],
    ),
    "point": (POINT, lambda level: {"x": level, "label": str(level)}, {"x": None, "label": ""}),
    "points": (pa.list_(POINT), lambda level: some(level, lambda it: {"x": it, "label": None}), []),
}
FILTERED = [*list(COLUMNS)[:13], "point.x"]


def column(generator, rows, group_rows, make, empty):
    """Values that drift, so that statistics can rule parts out, under stretches that are null or empty."""
    values = []
    while len(values) < rows:
        centre = generator.randint(-980, 980)
        near = [make(centre + step) for step in range(-20, 21)] + [None] * generator.choice([0, 0, 8])
        values += generator.choices(near, k=generator.randint(1, group_rows))
    del values[rows:]

    def cover(start, length):
        blank = generator.choice([None, None, empty])
        for row in range(max(start, 0), min(start + length, rows)):
            values[row] = blank

    # Each stretch holds a whole group of rows, and ends inside another or right on its border.
    def length():
        return generator.choice([group_rows, group_rows + 1, generator.randint(group_rows, rows // 4)])

    places = generator.sample(
        ["start", "middle", "end"], generator.randint(1, 2 if rows < 9 * group_rows else 3)
    )
    if "start" in places:
        cover(0, length())
    if "middle" in places:
        cover(rows // 2 // group_rows * group_rows - generator.choice([0, 7]), length() + 7)
    if "end" in places:
        cover(rows - rows % group_rows - length(), rows)
    return values


@dataclass(frozen=True)
class Filter:
    path: str
    operator: str
    values: tuple

    def holds(self, value):
        if self.operator in ("IS NULL", "IS NOT NULL"):
            return (value is None) == (self.operator == "IS NULL")
        if value is None:
            return False
        if self.operator == "<":
            return value < self.values[0]
        if self.operator == ">":
            return value > self.values[0]
        return value in self.values


class RandomTable:
    """`group_rows` is the size of the parts that stretches have to span."""

    def __init__(self, seed, rows, group_rows):
        self.generator = random.Random(seed)
        self.values = {"id": list(range(rows))}
        arrays = {"id": pa.array(self.values["id"], pa.int64())}
        for name, (kind, make, empty) in COLUMNS.items():
            self.values[name] = column(self.generator, rows, group_rows, make, empty)
            arrays[name] = pa.array(self.values[name], kind)
        self.values["point.x"] = [point and point["x"] for point in self.values["point"]]
        self.table = pa.table(arrays)
        # The tools differ on whether NaN is greater than a number.
        pairs = [pair for pair in itertools.product(FILTERED, OPERATORS) if pair != ("ratio", ">")]
        self.filters = [self.random_filter(path, operator) for path, operator in pairs]

    def random_filter(self, path, operator):
        """It compares with values that are there, and so may lie right on a bound of the statistics."""
        present = sorted({value for value in self.values[path] if value is not None} - {math.inf, math.nan})
        count = {"IN": 3, "IS NULL": 0, "IS NOT NULL": 0}.get(operator, 1)
        candidates = {"<": present[1:], ">": present[:-1]}.get(operator) or present
        return Filter(path, operator, tuple(self.generator.choices(candidates, k=count)))

    def matching_rows(self, condition):
        return [row for row, value in enumerate(self.values[condition.path]) if condition.holds(value)]
