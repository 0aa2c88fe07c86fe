"""What the analysis of an aggregator's fleet finds.

A log's metadata holds these as JSON, and `fleet value --json` prints them. Both formats are released, and the names of
the fields are their keys, so none may be renamed. Money is in the prices' currency, and a mean per stay unless it says
otherwise. A contract has a payment for declining, which is 0, and then a bonus for each tier.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from contract_bandits.support.formatting import amount

FORMAT_VERSION = 1


class IntervalEstimate(NamedTuple):
    """A value with its 95 % bootstrap interval, whose ends are None if there are too few days."""

    value: float
    low: float | None
    high: float | None

    def times(self, factor: float) -> "IntervalEstimate":
        if self.low is None or self.high is None:
            return IntervalEstimate(self.value * factor, None, None)
        return IntervalEstimate(self.value * factor, self.low * factor, self.high * factor)


@dataclass(frozen=True)
class Gain:
    """What one way of charging saves over another."""

    stay: IntervalEstimate  # Per stay.
    hour: IntervalEstimate  # Per hour plugged in.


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
    gain: IntervalEstimate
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

    def describe_limits(self) -> str:
        """A sentence on where V2G stops paying; empty if no such fee or wear was found."""
        limits = []
        if self.fee.stops is not None:
            limits.append(f"an import fee of {amount(self.fee.stops)} (now {amount(self.tariff.import_fee)})")
        if self.wear.stops is not None:
            limits.append(f"a wear of {amount(self.wear.stops)} (now {amount(self.tariff.wear)})")
        if not limits:
            return ""
        return (
            f"V2G stops paying, and adds less than {amount(self.nothing)} {self.currency} a stay, "
            f"from {', or from '.join(limits)}, in {self.currency}/kWh."
        )


@dataclass(frozen=True)
class DriverCostsUsed:
    """What the drivers were assumed to ask. The fields are the market's settings of the same names."""

    inconvenience: float
    inconvenience_sd: float
    extra_hour_cost: float
    max_extra_hours: float


@dataclass(frozen=True)
class TierValue:
    """What the recorded stays of one tier are worth to the aggregator."""

    name: str
    stays: int
    value: IntervalEstimate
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

    interval: IntervalEstimate  # Of `profit`.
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
    costs: DriverCostsUsed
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
class Sentences:
    """The results in words, for both the run's summary and the report."""

    worth: str
    verdict: str
    period: str
    foresight: str
    limits: str  # Where V2G stops paying; empty if no such fee or wear was found.
    bonus: str
    pilot: str


@dataclass(frozen=True)
class FleetResults:
    """Everything that the fleet's report shows, apart from the learners' runs."""

    found: Findings
    bonus: BonusAdvice
    pilot: PilotDesign | None  # None if no pilot is worth running.
    words: Sentences
    as_read: list[str]  # The readers' notes on the files.
    cautions: list[str]  # On stays that were left out or changed, and on doubtful settings.
    merged: list[str]  # On tiers that were merged.

    def to_json(self) -> dict[str, Any]:
        """The dicts and lists that a log stores."""
        return {"format_version": FORMAT_VERSION} | _with_lists(asdict(self))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "FleetResults":
        """Read what `to_json` gave. Keys that no field has are ignored."""
        return TypeAdapter(cls).validate_python(stored)


def _with_lists(value: Any) -> Any:
    """`value` with every tuple in it turned into a list, as it would come back from JSON."""
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_lists(item) for item in value]
    return value


def has_facts(metadata: dict[str, Any]) -> bool:
    """Whether a log has the facts for an aggregator's report. Of a later version's, only the notes are shown."""
    facts = metadata["market"].get("fleet")
    return isinstance(facts, dict) and facts.get("format_version") == 1


@dataclass(frozen=True)
class ValueStep:
    """The gain over uncontrolled charging, once one more thing of the real world is allowed for."""

    name: str
    smart: float
    v2g: float  # On top of smart charging, with any reserve.
    total: IntervalEstimate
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
    fixed: IntervalEstimate
    forecast: IntervalEstimate
    joining_fixed: float  # This and the next are shares of the stays.
    joining_forecast: float


@dataclass(frozen=True)
class BonusProgramme:
    """What to pay, at the drivers' assumed costs."""

    dispatch: str  # What the aggregator is taken to know: "ideal", "published" or "forecast".
    baseline: str
    costs: DriverCostsUsed
    tiers_hours: list[float]
    tiers: list[Tier]
    weights: list[list[float]]  # Of each tier's forecast.
    powers: dict[str, float]  # The kW of the drivers' cars, as far as they are known.
    by_worth: list[tuple[float, float]]  # Some forecasts, each with its bonus.
    score: BonusScore | None  # None if there are too few stays to hold any out.
    at_other_costs: dict[str, BonusScore]  # By a phrase that describes those.
    recommended: str  # "forecast", "fixed" or "none".

    @property
    def profit(self) -> IntervalEstimate | None:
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
class Valuation:
    found: Findings  # With everything known.
    steps: list[ValueStep]  # The last is the value to budget on.
    assumptions: list[Assumption]  # The largest effect first.
    sites: list[SitePeaks]
    peak_fee: float
    bonus: BonusProgramme
    pilot: RolloutPilot | None  # None if the stays are worth too little to pay for.
    fitted_until: str  # When the last stay ends, on the dates of the prices and in ISO form.
    as_read: list[str]
    cautions: list[str]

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

    def a_car_year(self, a_stay: float) -> float | None:
        return None if self.found.usage is None else a_stay * self.found.usage.stays_a_year
