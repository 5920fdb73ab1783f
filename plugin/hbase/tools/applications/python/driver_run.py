"""PyPI's hbase-driver on two tables, as a child of `local applications`.

It takes the arguments of the Java applications, and tells its parent the same lines.
"""

import os
import random
import sys
import time

from hbasedriver.client.client import Client
from hbasedriver.client.table import Table
from hbasedriver.operations.column_family_builder import ColumnFamilyDescriptorBuilder
from hbasedriver.operations.get import Get
from hbasedriver.operations.put import Put

FAMILY = b"f"
COLUMN = b"q"
STEPS_PER_TURN = 100

# A row, its value, and whether the step writes that value or expects to read it.
Step = tuple[bytes, bytes, bool]


def tell(event: str) -> None:
    print(event, flush=True)
    if not sys.stdin.readline():
        sys.exit("The parent process has ended")


def take_turn(side: str, table: Table, steps: list[Step]) -> int:
    start = time.perf_counter_ns()
    for key, value, writes in steps:
        if writes:
            table.put(Put(key).add_column(FAMILY, COLUMN, value))
            continue
        row = table.get(Get(key).add_family(FAMILY))
        found = row and row.get(FAMILY, COLUMN)
        if found != value:
            sys.exit(f"WRONG ANSWER with the cache {side}: {key!r} is {found!r}, not {value!r}")
    return time.perf_counter_ns() - start


def draw(values: dict[bytes, bytes], count: int, dice: random.Random) -> list[Step]:
    """Rows by Zipf, and one step in 20 a write."""
    steps = []
    weights = [1 / rank for rank in range(1, len(values) + 1)]
    for key in dice.choices(list(values), weights, k=count):
        writes = dice.randrange(20) == 0
        if writes:
            values[key] = dice.randbytes(100)
        steps.append((key, values[key], writes))
    return steps


def run(title: str, tables: dict[str, Table], steps: list[Step]) -> None:
    tell(f"begin {title}")
    for turn, first in enumerate(range(0, len(steps), STEPS_PER_TURN)):
        # The tables alternate in going first, since the second finds the processor's caches warm.
        for side in sorted(tables, reverse=turn % 2 == 1):
            tell(f"{side} {take_turn(side, tables[side], steps[first:][:STEPS_PER_TURN])}")
    tell(f"end {len(steps)}")


def main(port: str, rows: int, operations: int, prefix: str) -> None:
    client = Client({"hbase.zookeeper.quorum": f"127.0.0.1:{port}"})
    dice = random.Random(1)
    values = {b"row%d" % number: dice.randbytes(100) for number in range(rows)}
    names = {side: f"{prefix}_{side}".encode() for side in ("off", "on")}
    for side, name in names.items():
        client.create_table(b"default", name, [ColumnFamilyDescriptorBuilder(FAMILY).build()])
        puts = [(key, value, True) for key, value in values.items()]
        take_turn(side, client.get_table(None, name), puts)
    for event, title in [("loaded", "as it comes"), ("fill always", "fill always")]:
        tell(event)
        tables = {side: client.get_table(None, name) for side, name in names.items()}
        run(f"hbase-driver, {title}", tables, draw(values, operations, dice))


if __name__ == "__main__":
    main(sys.argv[2], int(sys.argv[3]), int(sys.argv[4]), sys.argv[5])
    # The client leaves threads behind.
    os._exit(0)
