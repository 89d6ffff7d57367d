"""A measured figure, beside its baseline and its target."""

from typing import NamedTuple

HEADER = "| Work | windmast | Baseline | Ratio |\n|---|---|---|---|"


class Figure(NamedTuple):
    """The ratio is ours over the baseline's. A target is a bound on that ratio."""

    work: str
    unit: str
    ours: float
    baseline: float | None = None
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self):
        if self.at_most:
            return self.ours > self.at_most * self.baseline
        return bool(self.at_least) and self.ours < self.at_least * self.baseline

    def __str__(self):
        cells = [self.work, f"{_digits(self.ours)} {self.unit}".strip()]
        if self.baseline is not None:
            baseline = f"{_digits(self.baseline)} {self.unit}".strip()
            cells += [baseline, _digits(self.ours / self.baseline)]
        return "| " + " | ".join(cells + [""] * (4 - len(cells))) + " |"


def _digits(value):
    """Three significant digits."""
    return f"{float(f'{value:.3g}'):,g}"
