"""The Rust layer's messages, with Python's parameters in place of the command's flags."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

_PHRASES = {
    "--no-header --skip-rows 1": "X.to_numpy()",
    "--features (n_components in Python)": "--features",
    "build with `--features ": "build the wheel with maturin's feature `",
    "--device flex": 'device="cpu"',
    "ask for their --probabilities": "use predict_proba",
    "--target or --labels": "y",
    "--target and --ignore": "--ignore",
    "--target or --ignore": "--ignore",
    "--random-split": "random_split=True",
    "--scale standard": "scale=True",
    "--scale none": "scale=False",
    "--task regress": "a regressor",
    "--task classify": "a classifier",
    "--date-order with dmy, mdy or ymd": "dates that pd.to_datetime has parsed",
    "--date-order": "pd.to_datetime",
    "`prff train`": "a CV estimator",
}
_PARAMETERS = {
    "target": "y",
    "labels": "y",
    "weights": "sample_weight",
    "group": "groups",
    "time": "times",
    "seed": "random_state",
    "interval": "coverage",
}
_LISTS = ("categorical", "keep", "ignore")
_OF_FIT = ("group", "time")
# A flag, and what may be its argument: a quoted name, or a word.
_FLAG = re.compile(r"(?<![\w\"-])--([a-z]+(?:-[a-z]+)*)(?: ('[^']*'|\"[^\"]*\"|[^\s,;)]+))?")


@dataclass(frozen=True)
class Words:
    """What an estimator and its table call things."""

    features: str = "n_components"
    columns: Sequence[str] = ()

    def reworded(self, message: str) -> str:
        for phrase, own in _PHRASES.items():
            message = message.replace(phrase, own)
        return _FLAG.sub(self._parameter, message)

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, MemoryError) as error:
            error.args = tuple(self.reworded(a) if isinstance(a, str) else a for a in error.args)
            raise

    def _parameter(self, found: re.Match[str]) -> str:
        flag, word = found[1], found[2] or ""
        name = self.features if flag == "features" else _PARAMETERS.get(flag, flag)
        column = self._column(word)
        if column is not None and flag in _LISTS:
            return f"{name}=[{column!r}]"
        if column is not None and flag in _OF_FIT:
            return f"fit(X, y, {name}=X[{column!r}])"
        if flag == "decimal" and word in ("point", "comma"):
            return f'decimal="{word}"'
        following = "" if word == "COLUMN" else self.reworded(word)
        return f"`{name.replace('-', '_')}` {following}".rstrip()

    def _column(self, word: str) -> str | None:
        """The command takes a column by its name, or by its position from 1."""
        if word.isdecimal() and 1 <= int(word) <= len(self.columns):
            return self.columns[int(word) - 1]
        return next((name for name in (word, word[1:-1]) if name and name in self.columns), None)
