"""A join's options, and the two uses of them: to ask a shard, and to choose among answers."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from dictdb._database import Database
from dictdb._table import Table, _unused
from dictdb.dask._keys import Array


@dataclass(frozen=True)
class Matches:
    """Pairs of a left row and a stored one.

    Attributes:
        rows: The left rows' numbers.
        stored: A `pyarrow.Table`.
        differences: For an as-of join they are all zero.
    """

    rows: Array
    stored: Any
    differences: Array

    def take(self, places: Array) -> Matches:
        """Some of them."""
        return Matches(self.rows[places], self.stored.take(places), self.differences[places])

    def renumbered(self, rows: Array) -> Matches:
        """With other numbers for their left rows."""
        return dataclasses.replace(self, rows=rows)

    def by_row(self) -> Matches:
        """In the order of the left rows. Those of one row keep theirs."""
        return self.take(np.argsort(self.rows, kind="stable"))

    @staticmethod
    def none(schema: Any) -> Matches:
        """With stored columns of these types."""
        return Matches(np.zeros(0, np.int64), schema.empty_table(), np.zeros(0))

    @staticmethod
    def joined(parts: list[Matches]) -> Matches:
        """One after another."""
        return Matches(
            np.concatenate([part.rows for part in parts]),
            pa.concat_tables([part.stored for part in parts]),
            np.concatenate([part.differences for part in parts]),
        )


@dataclass(frozen=True)
class Query:
    """A call of `Table.asof` or `Table.join`, but for its two sides.

    Attributes:
        on: The left key column.
        by: The left series columns, in the table's order.
        rule: The method's options that choose among keys.
        also: Each further condition's left column, stored column and tolerance.
    """

    method: Literal["asof", "join"]
    on: str
    by: tuple[str, ...]
    rule: dict[str, Any]
    also: tuple[tuple[str, str, Any], ...] = ()

    @property
    def needed(self) -> list[Hashable]:
        """The left columns that `ask` takes, in its order."""
        return [self.on, *self.by, *(own for own, _, _ in self.also)]

    @property
    def most(self) -> int | None:
        """How many matches a row gets, apart from ties, if there is a limit."""
        return 1 if self.method == "asof" else self.rule["nearest"]

    @property
    def sides(self) -> tuple[int, ...]:
        """Where it looks: -1 is among lower keys, and 1 among higher."""
        return {"backward": (-1,), "forward": (1,)}.get(self.rule["direction"], (-1, 1))

    def at_or_below(self) -> Query:
        """A query for the greatest key that is not above a row's, in this one's arithmetic."""
        limit = {"nearest": 1} if self.method == "join" else {}
        return dataclasses.replace(self, rule={"direction": "backward", **limit})

    def ask(self, table: Table, left: list[Any]) -> Matches:
        """Has a table answer some rows, which are given as the columns that are `needed`."""
        stored, names = table.columns, list[str]()
        # Under other names than the table's, all its columns come back.
        for name in ("row", *(f"left {name}" for name in self.needed)):
            names.append(_unused(name, stored + names))
        by, others = names[2 : 2 + len(self.by)], names[2 + len(self.by) :]
        also = {(name, it[1]): it[2] for name, it in zip(others, self.also, strict=True)}
        options = self.rule | ({"also": also} if also else {})
        sent = pa.table([np.arange(len(left[0])), *left], names)
        joined = getattr(table, self.method)(sent, names[1], by=by, progress=False, **options)
        found = joined.select(range(len(names), len(names) + len(stored))).rename_columns(stored)
        if self.method == "join":
            return Matches(np.asarray(joined[0]), found, np.asarray(joined[-1]))
        every = Matches(np.asarray(joined[0]), found, np.zeros(len(joined)))
        return every.take(np.flatnonzero(np.asarray(found[table.key].is_valid())))

    def choose(
        self, db: Database, left: tuple[Array, Any], candidates: tuple[Array, Any]
    ) -> tuple[Array, Array]:
        """Joins two lists of a group's number and a key, and returns each pair's place in both."""
        (left_groups, left_keys), (own_groups, own_keys) = left, candidates
        rows = pa.table({"group": own_groups, "key": own_keys, "place": np.arange(len(own_keys))})
        table = db.load("candidates", rows, near="key", by="group", replace=True, progress=False)
        plain = dataclasses.replace(self, by=("group",), also=())
        chosen = plain.ask(table, [left_keys, pa.array(left_groups)])
        return chosen.rows, np.asarray(chosen.stored["place"])
