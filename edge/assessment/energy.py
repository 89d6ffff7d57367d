"""Each turbine on each tower: energy, its uncertainty, and its cost."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.assessment.site import Site, shear_assumption
from edge.assessment.uncertainty import SpeedUncertainty, p90, yield_uncertainty
from edge.study.study import Candidate, Study
from edge.wind.calendar import YEAR_H
from edge.wind.climate import Climate
from edge.wind.cost import COST_MODELS
from edge.wind.summary import Summary
from edge.wind.sums import SECONDS, V
from edge.wind.turbine import mean_power_kw, power_kw
from edge.wind.weibull import Weibull, exceedance

Row = dict[str, Any]

_FIGURES = (
    *("k", "c_ms", "mean_ms", "above_cut_in", "mean_power_kw", "capacity_factor"),
    *("annual_energy_kwh", "p50_kwh", "p90_kwh", "uncertainty", "cost_per_kwh", "co2_avoided_kg"),
)
_SLOWER = 0.9
_OTHER_TOWERS = (0.6, 0.8, 1.25, 1.5, 2)
_NEGLIGIBLE_KW = 1e-12
_TOLERABLE_MISFIT = 0.03
_RECORDS_TO_JUDGE = 500
_NEED_A_FIT = ("weibull-k", "betz")


@dataclass(frozen=True)
class Resource:
    """The wind at the anemometer: its one fit, its year month by month, and the doubt in both."""

    fit: Weibull
    climate: Climate
    uncertainty: SpeedUncertainty
    year: Summary | None = None
    """The speeds that were fitted, each month with its weight."""


@dataclass(frozen=True)
class Yields:
    """The turbines of a study at a site. With no resource, every figure is None."""

    study: Study
    site: Site
    resource: Resource | None

    @property
    def candidates(self) -> list[Candidate]:
        return [
            one._replace(hub_height_m=self.hub_m(one))
            for one in self.study.candidates or self.study.examples
        ]

    def hub_m(self, candidate: Candidate) -> float:
        return candidate.hub_height_m or self.site.height_m

    def ranked(self) -> list[Row]:
        """Cheapest energy first; those without a price follow, by capacity factor."""
        rows = [self._row(candidate) for candidate in self.candidates]
        rows.sort(
            key=lambda row: (
                math.inf if row["cost_per_kwh"] is None else row["cost_per_kwh"],
                -(row["capacity_factor"] or 0),
                -(row["annual_energy_kwh"] or 0),
            )
        )
        ranks = range(1, len(rows) + 1) if self.resource else [None] * len(rows)
        return [{"rank": rank} | row for rank, row in zip(ranks, rows, strict=True)]

    def _row(self, candidate: Candidate) -> Row:
        turbine, hub_m, curve = candidate.turbine, self.hub_m(candidate), self._curve(candidate)
        row: Row = {
            "model": turbine.name,
            "hub_height_m": hub_m,
            "rated_kw": turbine.rated_kw,
            "shear": self.site.shear.rule,
            "curve": curve,
        } | dict.fromkeys(_FIGURES)
        if self.resource is None:
            return row
        shares = self.resource.climate.shares
        winds = self._winds(self.resource, hub_m)
        slower = [Weibull(k, c_ms * _SLOWER) for k, c_ms in winds]
        others = [self._winds(self.resource, hub_m, rule) for rule in self.site.shear.rules()]
        mean_kw, slower_kw, *by_rule = self._means_kw(candidate, shares, [winds, slower, *others])
        row |= self.site.shear.extrapolate(self.resource.fit, self.site.height_m, hub_m)._asdict()
        row["mean_ms"] = shares @ [wind.mean_ms for wind in winds]
        row["above_cut_in"] = shares @ exceedance(turbine.cut_in_ms, *np.array(winds).T)
        row |= {"mean_power_kw": mean_kw, "annual_energy_kwh": mean_kw * YEAR_H}
        if curve == "betz":
            return row
        p50_kwh = self._p50_kwh(mean_kw)
        sensitivity = math.log(max(slower_kw, _NEGLIGIBLE_KW) / max(mean_kw, _NEGLIGIBLE_KW))
        uncertainty = yield_uncertainty(
            self.resource.uncertainty, sensitivity / math.log(_SLOWER), by_rule
        )
        return row | {
            "capacity_factor": mean_kw / turbine.rated_kw,
            "p50_kwh": p50_kwh,
            "p90_kwh": p90(p50_kwh, uncertainty["total"]),
            "uncertainty": {part: round(value, 4) for part, value in uncertainty.items()},
            "cost_per_kwh": self._costs(candidate, p50_kwh)["cost_per_kwh"],
            "co2_avoided_kg": p50_kwh * self.study.finance.co2_kg_per_kwh,
        }

    def towers(self) -> list[Row]:
        """For each model, energy and cost against hub height, and the cheapest height.

        The heights are the user's; where a priced model has only one, a few around it are added.
        """
        if self.resource is None:
            return []
        table = []
        for name, given in self._by_model().items():
            options = given
            if len(given) == 1 and self.study.price_of(given[0]) is not None:
                options = [*given, *self._other_towers(given[0])]
            heights = [self._tower(self.resource, one) for one in sorted(options, key=self.hub_m)]
            priced = [row for row in heights if row["cost_per_kwh"] is not None]
            cheapest = None
            if priced and (len(given) > 1 or self.study.finance.prices_height):
                cheapest = min(priced, key=lambda row: row["cost_per_kwh"])["hub_height_m"]
            table.append({"model": name, "cheapest_hub_height_m": cheapest, "heights": heights})
        return table

    def power_curves(self) -> list[Row]:
        """Each model's output in the site's air, for drawing."""
        table = []
        for name, (candidate, *_) in self._by_model().items():
            turbine, curve, k = candidate.turbine, self._curve(candidate), 2.0
            if self.resource:
                hub_m = self.hub_m(candidate)
                k = self.site.shear.extrapolate(self.resource.fit, self.site.height_m, hub_m).k
            stop = [turbine.cut_out_ms, turbine.cut_out_ms + 0.01]
            speeds = np.array(sorted({*np.arange(0, 30.1, 0.5), *(stop if stop[0] < 30 else [])}))
            output = power_kw(turbine, curve, speeds, self.site.density_kgm3, k)
            table.append(
                {
                    "model": name,
                    "curve": curve,
                    "rated_kw": turbine.rated_kw,
                    "cut_in_ms": turbine.cut_in_ms,
                    "cut_out_ms": turbine.cut_out_ms,
                    "source": turbine.source,
                    "speeds_ms": speeds.tolist(),
                    "power_kw": output.tolist(),
                }
            )
        return table

    def warnings(self) -> Iterator[str]:
        """What the yields assume, and why any figure is missing."""
        study, candidates = self.study, self.candidates
        if self.resource is None or not candidates:
            return
        if not study.candidates:
            yield "No turbine was named, so examples are assessed; `windmast turbines` lists more."
        projected = any(one.hub_height_m != self.site.height_m for one in candidates)
        if projected and (assumption := shear_assumption(study, self.site.shear)):
            yield assumption
        for name, given in self._by_model().items():
            turbine, lowest_m = given[0].turbine, min(map(self.hub_m, given))
            if turbine.note:
                yield f"{name}: {turbine.note}"
            if lowest_m < turbine.radius_m:
                yield (
                    f"{name}: a rotor for {turbine.rated_kw:g} kW would reach the ground from a "
                    f"{lowest_m:g} m hub; check the hub height, and that the power is in kW."
                )
        if abs(misfit := self._misfit(self.resource, candidates[0])) > _TOLERABLE_MISFIT:
            yield (
                f"The fit misses the yield that the records themselves give the "
                f"{candidates[0].turbine.name} by {100 * misfit:+.0f} %. The wasp method is often "
                "closer, above all where cups at rest read their offset and not 0."
            )
        if any(self._curve(one) == "betz" for one in candidates):
            yield (
                "The betz curve is an upper bound that no turbine reaches, so it has no capacity "
                "factor, P50, P90, cost or CO2."
            )
        if any(self._curve(one) != "betz" for one in candidates):
            yield f"P50, P90, cost and CO2 are after losses of {100 * study.losses:.3g} %."
            yield from self._cost_warnings(candidates)

    def _misfit(self, resource: Resource, candidate: Candidate) -> float:
        """The yield by the fits over that by the histogram, less 1, with both stretched alike."""
        year, curve, site = resource.year, self._curve(candidate), self.site
        if year is None or year.non_calm.records < _RECORDS_TO_JUDGE or curve in _NEED_A_FIT:
            return 0
        at_hub = site.shear.extrapolate(resource.fit, site.height_m, self.hub_m(candidate))
        stretch, seconds = at_hub.c_ms / resource.fit.c_ms, year.bins[:, SECONDS]
        winds = [Weibull(k, c_ms * stretch) for k, c_ms in resource.climate.winds]
        [fitted_kw] = self._means_kw(candidate, resource.climate.shares, [winds])
        speeds = stretch * year.bins[:, V] / seconds
        output = power_kw(candidate.turbine, curve, speeds, site.density_kgm3)
        seen_kw = float(seconds @ output) / year.all.seconds
        return fitted_kw / seen_kw - 1 if seen_kw > 0.01 * candidate.turbine.rated_kw else 0

    def _cost_warnings(self, candidates: list[Candidate]) -> Iterator[str]:
        prices = [self.study.price_of(one) for one in candidates]
        if None in prices:
            yield "There is no cost of energy where no price is given."
        one_price_each = all(len({c.price for c in cs}) == 1 for cs in self._by_model().values())
        if any(prices) and one_price_each and not self.study.finance.prices_height:
            yield "A taller tower is taken to cost no more; set tower_per_m under [cost]."

    def _curve(self, candidate: Candidate) -> str:
        return self.study.curve_of(candidate)

    def _by_model(self) -> dict[str, list[Candidate]]:
        models: dict[str, list[Candidate]] = {}
        for candidate in self.candidates:
            models.setdefault(candidate.turbine.name, []).append(candidate)
        return models

    def _winds(self, resource: Resource, hub_m: float, rule: str | None = None) -> list[Weibull]:
        site = self.site
        return [
            site.shear.extrapolate(w, site.height_m, hub_m, rule) for w in resource.climate.winds
        ]

    def _means_kw(
        self, candidate: Candidate, shares: Any, years: Sequence[list[Weibull]]
    ) -> list[float]:
        """Mean power in each of several years, all made of months with the same shares."""
        winds = [wind for year in years for wind in year]
        curve, density = self._curve(candidate), self.site.density_kgm3
        monthly = mean_power_kw(candidate.turbine, curve, winds, density)
        return [float(mean) for mean in monthly.reshape(len(years), -1) @ shares]

    def _p50_kwh(self, mean_kw: float) -> float:
        return mean_kw * YEAR_H * (1 - self.study.losses)

    def _other_towers(self, candidate: Candidate) -> list[Candidate]:
        hub_m = self.hub_m(candidate)
        heights = {float(round(hub_m * factor)) for factor in _OTHER_TOWERS} - {hub_m}
        clear_m = candidate.turbine.radius_m + 3
        return [candidate._replace(hub_height_m=h) for h in heights if h >= clear_m]

    def _tower(self, resource: Resource, candidate: Candidate) -> Row:
        winds = self._winds(resource, self.hub_m(candidate))
        [mean_kw] = self._means_kw(candidate, resource.climate.shares, [winds])
        p50_kwh = None if self._curve(candidate) == "betz" else self._p50_kwh(mean_kw)
        return {
            "hub_height_m": candidate.hub_height_m,
            "annual_energy_kwh": mean_kw * YEAR_H,
            "p50_kwh": p50_kwh,
        } | self._costs(candidate, p50_kwh)

    def _costs(self, candidate: Candidate, p50_kwh: float | None) -> Row:
        finance, price = self.study.finance, self.study.price_of(candidate)
        if price is None or not p50_kwh or p50_kwh < 1e-6:
            return dict.fromkeys(("cost_per_kwh", "investment", "costs"))
        hub_m = self.hub_m(candidate)
        costs = {name: model(finance, price, hub_m) for name, model in COST_MODELS.items()}
        return {
            "cost_per_kwh": costs[finance.model].yearly / p50_kwh,
            "investment": finance.investment(price, hub_m),
            "costs": {
                name: {"total": cost.total, "per_kwh": cost.yearly / p50_kwh}
                for name, cost in costs.items()
            },
        }
