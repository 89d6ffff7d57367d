"""All that a page is drawn from."""

from collections.abc import Mapping
from typing import NamedTuple

from edge.assessment.result import Assessment
from edge.study.study import Study
from edge.wind.campaign import Campaign
from edge.wind.records import Series


class Findings(NamedTuple):
    """Published statistics and frequency tables have no campaign and no flags."""

    assessment: Assessment
    study: Study
    campaign: Campaign | None = None
    flags: Mapping[int, int] | None = None
    """How many of the assessed sensor's records bear each combination of flags."""
    flags_ignored: bool = False
    sources: tuple[str, ...] = ()
    """The names of the files that were read."""

    @property
    def recent(self) -> Series | None:
        """The assessed sensor's last 30 days."""
        sensor = self.assessment["sensor"]
        return self.campaign.recent.get(sensor) if self.campaign and sensor else None
