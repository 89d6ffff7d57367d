"""Each turbine on each tower: energy, its uncertainty, and its cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.assessment import result
from edge.assessment.resource import Resource
from edge.assessment.site import Site, shear_assumption
from edge.assessment.uncertainty import SpeedUncertainty, YieldUncertainty, one_year_sd
from edge.doubts import Remark
from edge.study.study import Candidate, Study
from edge.wind.calendar import YEAR_H
from edge.wind.climate import Climate, FittedClimate
from edge.wind.cost import COST_MODELS
from edge.wind.turbine import power_kw

_SLOWER = 0.9
"""The yield's sensitivity to speed is found by scaling the wind by this."""
_OTHER_TOWERS = (0.6, 0.8, 1.25, 1.5, 2)
_NEGLIGIBLE_KW = 1e-12
_MIN_AVERAGING_SD = 0.08
_TOLERABLE_MISFIT = 0.03


@dataclass(frozen=True)
class Yields:
    """The turbines of a study at a site. With no resource, every figure is None."""

    study: Study
    site: Site
    resource: Resource | None

    @cached_property
    def _by_model(self) -> dict[str, list[Candidate]]:
        models: dict[str, list[Candidate]] = {}
        for candidate in self.study.assessed:
            models.setdefault(candidate.turbine.name, []).append(candidate)
        return models

    def hub_m(self, candidate: Candidate) -> float:
        return candidate.hub_height_m or self.site.height_m

    def ranked(self) -> list[result.TurbineYield]:
        """Cheapest energy first; those without a price follow, by capacity factor."""
        rows = [self._row(candidate) for candidate in self.study.assessed]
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

    def _row(self, candidate: Candidate) -> result.TurbineYield:
        study, resource = self.study, self.resource
        turbine, hub_m = candidate.turbine, self.hub_m(candidate)
        row = result.blank(result.TurbineYield) | {
            "model": turbine.name,
            "hub_height_m": hub_m,
            "rated_kw": turbine.rated_kw,
            "shear": self.site.shear.rule,
            "curve": study.curve_of(candidate),
        }
        if resource is None:
            return row
        campaign = resource.uncorrected or resource
        at_hub = self._at_hub(candidate, resource.climate)
        fitted = FittedClimate.steady(campaign.fit, campaign.calm_fraction)
        mean_kw = self.mean_kw(candidate, resource.climate)
        tower = self._tower(candidate, mean_kw)
        row["k"], row["c_ms"] = self.site.at(hub_m, resource.fit)
        row["mean_ms"], row["above_cut_in"] = at_hub.mean_ms, at_hub.exceedance(turbine.cut_in_ms)
        row["mean_power_kw"], row["annual_energy_kwh"] = mean_kw, tower["annual_energy_kwh"]
        row["weibull_energy_kwh"] = self.mean_kw(candidate, fitted) * YEAR_H
        if (p50_kwh := tower["p50_kwh"]) is None:
            return row
        uncertainty, speed = self._uncertainty(candidate, resource, mean_kw), resource.uncertainty
        p90_kwh = p50_kwh * uncertainty.p90_share(speed.now)
        own_kw = mean_kw if campaign is resource else self.mean_kw(candidate, campaign.climate)
        parts = uncertainty.parts(speed.now)

        def gain_kwh(later: SpeedUncertainty | None) -> float | None:
            """What a smaller uncertainty adds to P90, if P50 stays."""
            return later and round(max(p50_kwh * uncertainty.p90_share(later) - p90_kwh, 0), 1)

        return row | {
            "capacity_factor": mean_kw / turbine.rated_kw,
            "p50_kwh": p50_kwh,
            "p90_kwh": p90_kwh,
            "p90_one_year_kwh": p50_kwh * uncertainty.p90_share(speed.now, one_year_sd(study)),
            "campaign_p50_kwh": self._tower(candidate, own_kw)["p50_kwh"],
            "p90_gain_3_months_kwh": gain_kwh(speed.in_3_months),
            "p90_gain_full_year_kwh": gain_kwh(speed.at_full_year),
            "uncertainty": {part: round(sd, 4) for part, sd in parts.items()},
            "cost_per_kwh": tower["cost_per_kwh"],
            "real_cost_per_kwh": tower["real_cost_per_kwh"],
            "co2_avoided_kg": p50_kwh * study.finance.co2_kg_per_kwh,
        }

    def _uncertainty(
        self, candidate: Candidate, resource: Resource, mean_kw: float
    ) -> YieldUncertainty:
        def log_change(climate: Climate, rule: str | None = None) -> float:
            changed_kw = self.mean_kw(candidate, climate, rule)
            return math.log(max(changed_kw, _NEGLIGIBLE_KW) / max(mean_kw, _NEGLIGIBLE_KW))

        def sensitivity_of(climate: Climate) -> float:
            slower = climate.transformed(lambda wind: wind.scaled(_SLOWER))
            return (log_change(slower) - log_change(climate)) / math.log(_SLOWER)

        shear, climate = self.site.shear, resource.climate
        sensitivity, averaging = sensitivity_of(climate), 0.0
        if resource.steadier:
            sensitivity = max(sensitivity, sensitivity_of(resource.steadier))
            averaging = max(abs(log_change(resource.steadier)), _MIN_AVERAGING_SD)
        return YieldUncertainty(
            sensitivity=sensitivity,
            height_sd=shear.speed_sd(self.site.height_m, self.hub_m(candidate)),
            rule_bias=0 if shear.rule == shear.best_rule else log_change(climate, shear.best_rule),
            averaging=averaging,
        )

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
                self._tower(one, self.mean_kw(one, self.resource.climate))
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
        study, candidates = self.study, self.study.assessed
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
        if self.resource.basis == "fit" and self.resource.measured:
            yield from self._misfit(candidates[0], self.resource.climate, self.resource.measured)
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

    def _misfit(self, candidate: Candidate, fitted: Climate, measured: Climate) -> Iterator[Remark]:
        measured_kw = self.mean_kw(candidate, measured)
        if measured_kw > 0.01 * candidate.turbine.rated_kw:
            error = self.mean_kw(candidate, fitted) / measured_kw - 1
            if abs(error) > _TOLERABLE_MISFIT:
                yield Remark(
                    f"The fit misses the yield that the records give the {candidate.turbine.name} "
                    f"by {100 * error:+.0f} %. Without --method or --average, theirs is used.",
                    major=True,
                )

    def _cost_remarks(self) -> Iterator[Remark]:
        finance, prices = self.study.finance, [self.study.price_of(c) for c in self.study.assessed]
        if None in prices:
            yield Remark("There is no cost of energy where no price is given.")
        if not any(prices):
            return
        if not (finance.civil or finance.civil_per_m):
            yield Remark(
                "Foundations, transport and erection are taken to cost nothing beyond the price "
                "given; set civil under [cost]."
            )
        if finance.model == "life-cycle":
            yield Remark(
                "The cost of energy is nominal: one price for the turbine's whole life, with "
                "inflation in it. The real cost expresses that price in today's money."
            )
        one_price_each = all(len({c.price for c in cs}) == 1 for cs in self._by_model.values())
        if one_price_each and not finance.prices_height:
            text = "A taller tower is taken to cost no more; set tower_per_m under [cost]."
            yield Remark(text, major=True)

    def _at_hub(self, candidate: Candidate, climate: Climate, rule: str | None = None) -> Climate:
        return climate.transformed(lambda wind: self.site.at(self.hub_m(candidate), wind, rule))

    def mean_kw(self, candidate: Candidate, climate: Climate, rule: str | None = None) -> float:
        """Return the gross mean output, given the climate at the anemometer."""
        curve, at_hub = self.study.curve_of(candidate), self._at_hub(candidate, climate, rule)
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
        row = result.blank(result.Tower)
        row |= {"hub_height_m": hub_m, "annual_energy_kwh": gross_kwh, "p50_kwh": p50_kwh}
        if price is not None and p50_kwh is not None and p50_kwh >= 1e-6:
            costs = {name: model(finance, price, hub_m) for name, model in COST_MODELS.items()}
            row["cost_per_kwh"] = costs[finance.model].yearly / p50_kwh
            row["real_cost_per_kwh"] = costs[finance.model].total / finance.annuity / p50_kwh
            row["investment"] = finance.investment(price, hub_m)
            row["costs"] = {
                name: {"total": cost.total, "per_kwh": cost.yearly / p50_kwh}
                for name, cost in costs.items()
            }
        return row
