"""Each turbine on each tower: energy, its uncertainty, and its cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.assessment import result
from edge.assessment.site import Site, shear_assumption
from edge.assessment.uncertainty import SpeedUncertainty, p90, yield_uncertainty
from edge.doubts import Remark
from edge.study.study import Candidate, Study
from edge.wind.calendar import YEAR_H
from edge.wind.climate import Climate
from edge.wind.cost import COST_MODELS
from edge.wind.summary import Summary
from edge.wind.sums import SECONDS, V
from edge.wind.turbine import power_kw
from edge.wind.weibull import Weibull

_SLOWER = 0.9
"""The yield's sensitivity to speed is found by scaling the wind by this."""
_OTHER_TOWERS = (0.6, 0.8, 1.25, 1.5, 2)
_NEGLIGIBLE_KW = 1e-12
_TOLERABLE_MISFIT = 0.03
_RECORDS_TO_JUDGE = 500
_NEED_A_FIT = ("weibull-k", "betz")


@dataclass(frozen=True)
class Resource:
    """The wind at the anemometer, as the yields need it."""

    fit: Weibull
    """Of the whole campaign."""
    calm_fraction: float
    climate: Climate
    """The best estimate of a year's speeds, which gives the energy."""
    uncertainty: SpeedUncertainty
    year: Summary | None = None


@dataclass(frozen=True)
class Yields:
    """The turbines of a study at a site. With no resource, every figure is None."""

    study: Study
    site: Site
    resource: Resource | None

    @cached_property
    def candidates(self) -> list[Candidate]:
        return list(self.study.candidates or self.study.examples)

    @cached_property
    def _by_model(self) -> dict[str, list[Candidate]]:
        models: dict[str, list[Candidate]] = {}
        for candidate in self.candidates:
            models.setdefault(candidate.turbine.name, []).append(candidate)
        return models

    def hub_m(self, candidate: Candidate) -> float:
        return candidate.hub_height_m or self.site.height_m

    def ranked(self) -> list[result.Turbine]:
        """Cheapest energy first; those without a price follow, by capacity factor."""
        rows = [self._row(candidate) for candidate in self.candidates]
        rows.sort(
            key=lambda row: (
                math.inf if row["cost_per_kwh"] is None else row["cost_per_kwh"],
                -(row["capacity_factor"] or 0),
                -(row["annual_energy_kwh"] or 0),
            )
        )
        if self.resource:
            cheapest = {row["model"]: row["cheapest_hub_height_m"] for row in self.towers}
            for rank, row in enumerate(rows, 1):
                row["rank"], row["cheapest_hub_height_m"] = rank, cheapest[row["model"]]
        return rows

    def _row(self, candidate: Candidate) -> result.Turbine:
        turbine, hub_m, resource = candidate.turbine, self.hub_m(candidate), self.resource
        row: result.Turbine = {
            "rank": None,
            "model": turbine.name,
            "hub_height_m": hub_m,
            "rated_kw": turbine.rated_kw,
            "shear": self.site.shear.rule,
            "curve": self.study.curve_of(candidate),
            "k": None,
            "c_ms": None,
            "mean_ms": None,
            "above_cut_in": None,
            "mean_power_kw": None,
            "capacity_factor": None,
            "annual_energy_kwh": None,
            "p50_kwh": None,
            "p90_kwh": None,
            "uncertainty": None,
            "cost_per_kwh": None,
            "co2_avoided_kg": None,
            "cheapest_hub_height_m": None,
        }
        if resource is None:
            return row
        at_hub = self._at_hub(candidate, resource.climate)
        mean_kw = self._mean_kw(candidate, at_hub)
        tower = self._tower(candidate, mean_kw)
        row["k"], row["c_ms"] = self.site.at(hub_m, resource.fit)
        row["mean_ms"], row["above_cut_in"] = at_hub.mean_ms, at_hub.exceedance(turbine.cut_in_ms)
        row["mean_power_kw"], row["annual_energy_kwh"] = mean_kw, tower["annual_energy_kwh"]
        if (p50_kwh := tower["p50_kwh"]) is not None:
            parts = self._uncertainty(candidate, resource, at_hub, mean_kw)
            row["capacity_factor"] = mean_kw / turbine.rated_kw
            row["p50_kwh"], row["p90_kwh"] = p50_kwh, p90(p50_kwh, parts["total"])
            row["uncertainty"] = {part: round(value, 4) for part, value in parts.items()}
            row["cost_per_kwh"] = tower["cost_per_kwh"]
            row["co2_avoided_kg"] = p50_kwh * self.study.finance.co2_kg_per_kwh
        return row

    def _uncertainty(
        self, candidate: Candidate, resource: Resource, at_hub: Climate, mean_kw: float
    ) -> dict[str, float]:
        def log_change(climate: Climate) -> float:
            changed_kw = self._mean_kw(candidate, climate)
            return math.log(max(changed_kw, _NEGLIGIBLE_KW) / max(mean_kw, _NEGLIGIBLE_KW))

        slower = at_hub.transformed(lambda wind: wind.scaled(_SLOWER))
        by_rule = [
            self._mean_kw(candidate, self._at_hub(candidate, resource.climate, rule))
            for rule in self.site.shear.rules()
        ]
        sensitivity = log_change(slower) / math.log(_SLOWER)
        return yield_uncertainty(resource.uncertainty, sensitivity, by_rule)

    @cached_property
    def towers(self) -> list[result.Towers]:
        """For each model, energy and cost against hub height, and the cheapest height.

        The heights are the user's; where a priced model has only one, a few around it are added.
        """
        if self.resource is None:
            return []
        table: list[result.Towers] = []
        for name, given in self._by_model.items():
            options = given
            if len(given) == 1 and self.study.price_of(given[0]) is not None:
                options = [*given, *self._other_towers(given[0])]
            heights = [
                self._tower(one, self._mean_kw(one, self._at_hub(one, self.resource.climate)))
                for one in sorted(options, key=self.hub_m)
            ]
            priced = [row for row in heights if row["cost_per_kwh"] is not None]
            cheapest = None
            if priced and (len(given) > 1 or self.study.finance.prices_height):
                cheapest = min(priced, key=lambda row: row["cost_per_kwh"] or 0)["hub_height_m"]
            table.append({"model": name, "cheapest_hub_height_m": cheapest, "heights": heights})
        return table

    def power_curves(self) -> list[result.PowerCurve]:
        """Each model's output in the site's air, for drawing."""
        table: list[result.PowerCurve] = []
        for name, (candidate, *_) in self._by_model.items():
            turbine, curve = candidate.turbine, self.study.curve_of(candidate)
            k = self.site.at(self.hub_m(candidate), self.resource.fit).k if self.resource else 2.0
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

    def remarks(self) -> Iterator[Remark]:
        """What the yields assume, and why any figure is missing."""
        study, candidates = self.study, self.candidates
        if self.resource is None or not candidates:
            return
        if not study.candidates:
            text = "No turbine was named, so examples are assessed; `windmast turbines` lists more."
            yield Remark(text, major=True)
        extrapolated = any(self.hub_m(one) != self.site.height_m for one in candidates)
        if extrapolated and (assumption := shear_assumption(study, self.site.shear)):
            yield Remark(assumption, major=True)
        for name, given in self._by_model.items():
            turbine, lowest_m = given[0].turbine, min(map(self.hub_m, given))
            if turbine.note:
                yield Remark(f"{name}: {turbine.note}")
            if lowest_m < turbine.radius_m:
                yield Remark(
                    f"{name}: a rotor for {turbine.rated_kw:g} kW would reach the ground from a "
                    f"{lowest_m:g} m hub; check the hub height, and that the power is in kW.",
                    major=True,
                )
        if abs(misfit := self._misfit(self.resource, candidates[0])) > _TOLERABLE_MISFIT:
            yield Remark(
                f"The fit misses the yield that the records themselves give the "
                f"{candidates[0].turbine.name} by {100 * misfit:+.0f} %. The wasp method is often "
                "closer, above all where cups at rest read their offset and not 0."
            )
        curves = set(map(study.curve_of, candidates))
        if "betz" in curves:
            yield Remark(
                "The betz curve is an upper bound that no turbine reaches, so it has no capacity "
                "factor, P50, P90, cost or CO2.",
                major=True,
            )
        if curves != {"betz"}:
            yield Remark(f"P50, P90, cost and CO2 are after losses of {100 * study.losses:.3g} %.")
            yield from self._cost_remarks()

    def _misfit(self, resource: Resource, candidate: Candidate) -> float:
        """The yield by the fits over that by the histogram, less 1, with both scaled alike."""
        year, curve, site = resource.year, self.study.curve_of(candidate), self.site
        if year is None or year.non_calm.records < _RECORDS_TO_JUDGE or curve in _NEED_A_FIT:
            return 0
        scale = site.at(self.hub_m(candidate), resource.fit).c_ms / resource.fit.c_ms
        fitted_kw = self._mean_kw(
            candidate, resource.climate.transformed(lambda w: w.scaled(scale))
        )
        seconds = year.bins[:, SECONDS]
        speeds = scale * year.bins[:, V] / seconds
        output = power_kw(candidate.turbine, curve, speeds, site.density_kgm3)
        seen_kw = float(seconds @ output) / year.all.seconds
        return fitted_kw / seen_kw - 1 if seen_kw > 0.01 * candidate.turbine.rated_kw else 0

    def _cost_remarks(self) -> Iterator[Remark]:
        prices = [self.study.price_of(one) for one in self.candidates]
        if None in prices:
            yield Remark("There is no cost of energy where no price is given.")
        one_price_each = all(len({c.price for c in cs}) == 1 for cs in self._by_model.values())
        if any(prices) and one_price_each and not self.study.finance.prices_height:
            text = "A taller tower is taken to cost no more; set tower_per_m under [cost]."
            yield Remark(text, major=True)

    def _at_hub(self, candidate: Candidate, climate: Climate, rule: str | None = None) -> Climate:
        return climate.transformed(lambda wind: self.site.at(self.hub_m(candidate), wind, rule))

    def _mean_kw(self, candidate: Candidate, at_hub: Climate) -> float:
        curve = self.study.curve_of(candidate)
        return at_hub.mean_power_kw(candidate.turbine, curve, self.site.density_kgm3)

    def _other_towers(self, candidate: Candidate) -> list[Candidate]:
        hub_m = self.hub_m(candidate)
        heights = {float(round(hub_m * factor)) for factor in _OTHER_TOWERS} - {hub_m}
        clear_m = candidate.turbine.radius_m + 3
        return [candidate._replace(hub_height_m=h) for h in heights if h >= clear_m]

    def _tower(self, candidate: Candidate, mean_kw: float) -> result.Tower:
        """The energy and costs that follow from a mean output."""
        finance, price = self.study.finance, self.study.price_of(candidate)
        hub_m, gross_kwh = self.hub_m(candidate), mean_kw * YEAR_H
        is_bound = self.study.curve_of(candidate) == "betz"
        p50_kwh = None if is_bound else gross_kwh * (1 - self.study.losses)
        row: result.Tower = {
            "hub_height_m": hub_m,
            "annual_energy_kwh": gross_kwh,
            "p50_kwh": p50_kwh,
            "cost_per_kwh": None,
            "investment": None,
            "costs": None,
        }
        if price is not None and p50_kwh is not None and p50_kwh >= 1e-6:
            costs = {name: model(finance, price, hub_m) for name, model in COST_MODELS.items()}
            row["cost_per_kwh"] = costs[finance.model].yearly / p50_kwh
            row["investment"] = finance.investment(price, hub_m)
            row["costs"] = {
                name: {"total": cost.total, "per_kwh": cost.yearly / p50_kwh}
                for name, cost in costs.items()
            }
        return row
