"""The record of how a table was understood."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray


@dataclass
class Reading:
    """What was found (`facts`), what the user should know (`notes`) and the rows not used.

    `title` is the text above the header, and `offered` has the signals that names point to.
    `labels` has the names of regions that go by their codes. `options` describes the file, as the
    keywords of `read` that repeat this reading. `choices` has the likeliest column of each
    offered signal that has several.
    """

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    title: str = ""
    offered: list[str | None] = field(default_factory=list, repr=False)
    _skipped: list[tuple[NDArray[Any], str, pa.Array]] = field(default_factory=list, repr=False)
    labels: dict[str, str] = field(default_factory=dict, repr=False)
    options: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, str] = field(default_factory=dict, repr=False)

    def skip(self, rows: NDArray[Any], reason: str, texts: pa.Array) -> None:
        if len(rows):
            self._skipped.append((rows, reason, texts))

    def add(self, other: "Reading", source: str = "") -> None:
        """Take in the reading of a further signal; `source` names its file, if that is another."""
        where = f"{source}: " if source else ""
        self.notes += [where + note for note in other.notes if note not in self.notes]
        self.labels = other.labels | self.labels
        self._skipped += [(rows, where + reason, texts) for rows, reason, texts in other._skipped]

    @property
    def skipped_count(self) -> int:
        """How many rows were left out in whole or, in a wide table, in part."""
        return len(np.unique(np.concatenate([[], *(rows for rows, _, _ in self._skipped)])))

    def reasons(self) -> list[tuple[str, int, int, str]]:
        """Each reason to skip, in the file's order: how many rows, the first, and how it reads."""
        found = []
        for reason in dict.fromkeys(why for _, why, _ in self._skipped):
            blocks = [(rows, texts) for rows, why, texts in self._skipped if why == reason]
            rows, texts = min(blocks, key=lambda block: block[0].min())
            number = len(np.unique(np.concatenate([rows for rows, _ in blocks])))
            found.append((reason, number, int(rows.min()), texts[int(rows.argmin())].as_py()))
        return sorted(found, key=lambda each: each[2])

    @property
    def skipped(self) -> pd.DataFrame:
        """What was left out: the row's number in the file, the reason, and how it reads."""
        blocks = [
            pd.DataFrame({"row": rows, "reason": reason, "text": texts.to_pandas()})
            for rows, reason, texts in self._skipped
        ]
        if not blocks:
            return pd.DataFrame(columns=["row", "reason", "text"])
        return (
            pd.concat(blocks).drop_duplicates().sort_values("row", kind="stable", ignore_index=True)
        )
