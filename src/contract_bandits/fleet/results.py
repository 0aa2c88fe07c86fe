"""What `contract-bandits fleet value` finds. Money is in the prices' currency, and a mean per stay unless it says."""

from dataclasses import dataclass

from contract_bandits.fleet.facts import DriverCostsUsed, Findings, IntervalEstimate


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
