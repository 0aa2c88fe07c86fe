"""What the analysis of an aggregator's fleet finds.

A log's metadata holds these as JSON, and `fleet value --json` prints them. Both formats are released, and the names of
the fields are their keys, so none may be renamed. Money is in the prices' currency, and a mean per stay unless it says
otherwise. A contract has a payment for declining, which is 0, and then a bonus for each tier.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

from pydantic import TypeAdapter

from contract_bandits.messages import KEYWORDS, Keywords, Message, Note
from contract_bandits.readers.provenance import WARNING
from contract_bandits.support.intervals import Interval

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Gain:
    """What one way of charging saves over another."""

    stay: Interval  # Per stay.
    hour: Interval  # Per hour plugged in.


@dataclass(frozen=True)
class TariffUsed:
    """The fees and the wear that the plans were made with, per kWh. A fee that varies is given by its mean."""

    import_fee: float
    export_fee: float
    wear: float


@dataclass(frozen=True)
class Usage:
    """How often one car plugs in."""

    drivers: int
    shared: int  # Names that were left out, because they are often plugged in twice at once.
    days: float  # From the first arrival to the last.
    stays_a_year: float  # Between a driver's first stay and their last.


@dataclass(frozen=True)
class TopTenth:
    """The tenth of the stays, or of the days, that gain most."""

    count: int
    share: float  # Of the total gain.


@dataclass(frozen=True)
class StayGroup:
    """What a group of stays, such as those at one site, gains beyond smart charging."""

    name: str
    stays: int
    gain: Interval
    share: float  # Of all stays' gain.
    thin: bool  # Whether it has too few stays or days to rely on.


@dataclass(frozen=True)
class SensitivityCurve:
    """The gain from discharging as one cost per kWh rises."""

    levels: list[float]  # Of the cost, in rising order.
    gains: list[float]
    stops: float | None  # The level from which the gain is negligible; None if it is so at every level, or at none.


@dataclass(frozen=True)
class Foresight:
    """Gains without reserve: with all prices known, and with plans on the prices published so far."""

    stays: float  # The share of stays that last beyond the published prices.
    all: float  # Of V2G over uncontrolled charging.
    all_by_forecast: float
    v2g: float  # Of V2G over smart charging.
    v2g_by_forecast: float


@dataclass(frozen=True)
class Findings:
    """What the files show, with no assumption about what drivers ask."""

    currency: str
    nothing: float  # A gain below this is negligible.
    stays: int  # The sessions that could be planned.
    sessions: int  # All that were read.
    stays_a_week: float
    days: int  # On which a stay arrives.
    months: list[str]  # Of the prices that were used, such as "May 2024".
    made_up: list[str]  # Which of "prices" and "sessions" are the example's.
    hours: float  # This and the next three are means over the stays.
    energy_kwh: float
    discharged_kwh: float
    uncontrolled_cost: float
    tariff: TariffUsed
    car: dict[str, float]  # The settings of the default car.
    usage: Usage | None  # None unless there is a week of sessions with their drivers' names.
    steps: dict[str, Gain]  # What "smart", "v2g" and any "reserve" each add to the one before; "all" is their sum.
    beyond_smart: Gain  # From V2G and reserve together.
    gaining: float  # The share of stays that gain anything beyond smart charging.
    top_stays: TopTenth
    top_days: TopTenth
    groups: dict[str, list[StayGroup]]  # By "hours", "arrival", "kind" and, if the sessions name any, "site".
    sample: int  # The number of stays behind the next four.
    fee: SensitivityCurve  # Against the import fee.
    wear: SensitivityCurve
    unhindered: float  # The gain from discharging if there were no fees.
    foresight: Foresight

    @property
    def pays_beyond_smart(self) -> bool:
        return self.beyond_smart.stay.value >= self.nothing

    def a_car_year(self, a_stay: float) -> float | None:
        return None if self.usage is None else a_stay * self.usage.stays_a_year


@dataclass(frozen=True)
class FleetAnalysis:
    """What every analysis of a fleet has. A run adds a `MarketAnalysis` to it, and `fleet value` a `Valuation`."""

    found: Findings
    as_read: Sequence[str]  # The readers' notes on the files.
    cautions: Sequence[str]  # On stays that were left out or changed, and on doubtful settings.


@dataclass(frozen=True)
class DriverCosts:
    """What the drivers are assumed to ask, in money. The fields are the settings of the same names."""

    inconvenience: float
    inconvenience_sd: float
    extra_hour_cost: float
    max_extra_hours: float

    def scale_inconvenience(self, factor: float) -> Self:
        """A copy in which joining costs every driver `factor` times as much, so the spread scales with the mean."""
        return replace(
            self,
            inconvenience=factor * self.inconvenience,
            inconvenience_sd=factor * self.inconvenience_sd,
        )

    def scale_extra_hour_cost(self, factor: float) -> Self:
        """A copy in which an extra hour costs every driver `factor` times as much."""
        return replace(self, extra_hour_cost=factor * self.extra_hour_cost)


@dataclass(frozen=True)
class TierValue:
    """What the recorded stays of one tier are worth to the aggregator."""

    name: str
    stays: int
    value: Interval
    per_hour: float
    thin: bool  # Whether it has too few stays or days to rely on.


@dataclass(frozen=True)
class BestBonus:
    """The contract to offer. Profits are true profits, which count each stay's own worth and not its tier's."""

    pays: bool  # Whether any bonus is worth offering. If not, the contract is all zeros.
    contract: list[float]
    profit: float  # Of `contract`.
    highest_profit: float  # Of any contract, even one that is not worth offering.
    unpaid_profit: float  # With no bonus.
    joining: float  # The share of stays that join under `contract`.


@dataclass(frozen=True)
class FleetBonus(BestBonus):
    """The best bonus for all the stays together."""

    interval: Interval  # Of `profit`.
    staying_longer: float  # The share of stays that become longer to reach a tier.


@dataclass(frozen=True)
class SegmentBonus(BestBonus):
    """The best bonus for one segment."""

    stays: int
    thin: bool  # Whether it has too few stays or days to rely on.


@dataclass(frozen=True)
class BonusAdvice:
    """What to pay, at the drivers' assumed costs."""

    baseline: str  # How a car charges if its driver declines: "smart" or "uncontrolled".
    costs: DriverCosts
    tiers: list[TierValue]
    best: FleetBonus
    variants: dict[str, BestBonus]  # At other costs, by a phrase that describes those.
    segments: dict[str, SegmentBonus]


@dataclass(frozen=True)
class PilotDesign:
    """A campaign that would test the bonus on real drivers."""

    offers: int
    budget: int  # For the whole campaign.
    control_share: float
    command: str  # The command line that starts it.
    share_of_costs: float  # It is sized for drivers who ask this share of the assumed cost of joining.


@dataclass(frozen=True)
class MarketAnalysis(FleetAnalysis):
    """With what the learners of a run are up against: one contract for all days, with everything known."""

    bonus: BonusAdvice
    pilot: PilotDesign | None  # None if no pilot is worth running.
    merged: Sequence[str]  # Notes on tiers that were merged.

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "MarketAnalysis":
        """Read a log's facts. Keys that no field has are ignored."""
        analysis = TypeAdapter(cls).validate_python(_with_nans(stored))
        # The format has only a note's text, and marks a warning by how that begins.
        cautions = [Note(text, is_warning=text.startswith(WARNING)) for text in analysis.cautions]
        return replace(analysis, cautions=cautions)


@dataclass(frozen=True)
class ValueStep:
    """The gain over uncontrolled charging, once one more thing of the real world is allowed for."""

    name: str
    smart: float
    v2g: float  # On top of smart charging, with any reserve.
    total: Interval
    short_share: float  # Of the cars, under V2G.


@dataclass(frozen=True)
class Assumption:
    """What another assumption would do to the value to budget on."""

    change: str
    flag: str  # The one that sets it.
    effect: float


@dataclass(frozen=True)
class SitePeaks:
    """A site's mean monthly peak under each plan, in kW."""

    name: str
    stays: int
    months: int
    limit_kw: float | None
    uncontrolled: float
    smart: float
    v2g: float


@dataclass(frozen=True)
class Tier:
    name: str  # Such as "12 to 24 h".
    outcome: str  # Its name in a campaign.
    stays: int
    worth: float
    fixed_bonus: float  # The best one that is the same for every offer.


@dataclass(frozen=True)
class BonusScore:
    """Profits on weeks that the tiers and the bonus were not chosen on."""

    unpaid: float
    fixed: Interval
    forecast: Interval
    joining_fixed: float  # This and the next are shares of the stays.
    joining_forecast: float


@dataclass(frozen=True)
class BonusProgramme:
    """What to pay, at the drivers' assumed costs."""

    dispatch: str  # What the aggregator is taken to know: "ideal", "published" or "forecast".
    baseline: str
    costs: DriverCosts
    tiers_hours: list[float]
    tiers: list[Tier]
    weights: list[list[float]]  # Of each tier's forecast.
    powers: dict[str, float]  # The kW of the drivers' cars, as far as they are known.
    by_worth: list[tuple[float, float]]  # Some forecasts, each with its bonus.
    score: BonusScore | None  # None if there are too few stays to hold any out.
    at_other_costs: dict[str, BonusScore]  # By a phrase that describes those.
    recommended: str  # "forecast", "fixed" or "none".

    @property
    def profit(self) -> Interval | None:
        """That of the recommended bonus; None if there is none."""
        if self.score is None or self.recommended == "none":
            return None
        return self.score.forecast if self.recommended == "forecast" else self.score.fixed


@dataclass(frozen=True)
class PilotOutlook:
    """How simulated pilots of a year went, with drivers who ask a share of the assumed cost of joining."""

    share_of_costs: float
    pilots: int
    shown: int
    median_weeks: int | None  # None unless most showed the gain.
    spend: float  # In a year.


@dataclass(frozen=True)
class RolloutPilot:
    """A campaign that would test the bonus on the file's own drivers."""

    command: str
    budget: int
    control_share: float
    deadline_days: int
    drivers: int | None  # None if the sessions do not tell them apart, and then there is no outlook.
    offers_a_week: float
    outlooks: list[PilotOutlook]


@dataclass(frozen=True)
class Valuation(FleetAnalysis):
    """With hindsight taken away: a value to budget on, a bonus by forecast, and a pilot with the file's drivers."""

    steps: list[ValueStep]  # The last is the value to budget on.
    assumptions: list[Assumption]  # The largest effect first.
    sites: list[SitePeaks]
    peak_fee: float
    bonus: BonusProgramme
    pilot: RolloutPilot | None  # None if the stays are worth too little to pay for.
    fitted_until: str  # When the last stay ends, on the dates of the prices and in ISO form.

    @property
    def budget(self) -> ValueStep:
        return self.steps[-1]

    @property
    def ideal(self) -> ValueStep:
        """With everything known, within the sites' limits and with their peak fees."""
        return self.steps[-3]

    @property
    def plans_sites_together(self) -> bool:
        return self.peak_fee > 0 or any(site.limit_kw is not None for site in self.sites)


def as_json(value: Any, spelling: Keywords = KEYWORDS) -> Any:
    """Results as the dicts, lists and text that JSON holds. An interval without ends has None for them."""
    if is_dataclass(value):
        return {field.name: as_json(getattr(value, field.name), spelling) for field in fields(value)}
    if isinstance(value, Interval) and not value.has_ends:
        return [value.value, None, None]
    if isinstance(value, dict):
        return {key: as_json(item, spelling) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, spelling) for item in value]
    return value.spelled(spelling) if isinstance(value, Message) else value


def _with_nans(stored: Any) -> Any:
    """`stored` with NaN for each None in a list, where it can only be the end of an interval."""
    if isinstance(stored, Mapping):
        return {key: _with_nans(item) for key, item in stored.items()}
    if isinstance(stored, list):
        return [math.nan if item is None else _with_nans(item) for item in stored]
    return stored


def has_facts(metadata: dict[str, Any]) -> bool:
    """Whether a log has the facts for an aggregator's report. Of a later version's, only the notes are shown."""
    facts = metadata["market"].get("fleet")
    return isinstance(facts, dict) and facts.get("format_version") == FORMAT_VERSION
