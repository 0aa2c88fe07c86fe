"""The settings of a plan. They are apart from the simulation, whose libraries are slow to import."""

from contract_bandits.support.settings import Settings, setting

DEFAULT_BATCH = 50
DEFAULT_MAX_OFFERS = 5000
DEFAULT_WEEKS = 26
DEFAULT_PERSISTENCE = 0.5


class PlanSettings(Settings):
    """The keywords of `Campaign.plan`, and the flags of `campaign plan`, that say what to simulate.

    Most defaults and limits depend on `people`, so `plans` applies them.
    """

    batch: int | None = setting(
        None, f"The offers between two looks at the verdict: {DEFAULT_BATCH}, or with `people` a week's."
    )
    max_offers: int | None = setting(
        None, f"The offers after which a pilot gives up: {DEFAULT_MAX_OFFERS:,}, or with `people` those of `weeks`."
    )
    pilots: int = setting(100, "How many pilots to simulate, of each design.")
    people: int | None = setting(
        None,
        "The number of people who come back for an offer each week. A fixed control group and a rollout are then "
        "compared. Without it nobody comes twice.",
    )
    weeks: int | None = setting(
        None, f"With `people`, the weeks after which a pilot gives up; {DEFAULT_WEEKS} by default."
    )
    persistence: float | str | None = setting(
        None,
        f"With `people`, the share of the variance in keenness that is a person's own; "
        f"{DEFAULT_PERSISTENCE} by default.",
    )
    memory: str | None = setting(
        None, 'With `people`, how they remember earlier pay: "none" by default, "anchoring" or "holding_out".'
    )
