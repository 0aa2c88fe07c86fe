"""The notes that tell a user of `DataV2GMarket` which bonus to offer and what it earns."""

from itertools import pairwise

from contract_bandits.charging.programme import NEGLIGIBLE_KWH
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.paper.drivers import Drivers
from contract_bandits.protocol import Floats
from contract_bandits.support.formatting import counted

# Bonuses are printed with two decimals and profits with three, so less than these would read as zero.
MIN_BONUS = 0.005
MIN_PROFIT = 0.0005
MIN_GAIN = 1e-5  # Of the best bonuses over none, by tier values.
MANY_VOLUNTEERS = 0.3  # A share of drivers who take part unpaid, from which they are blamed if no bonus pays.


def recommendation_notes(
    drivers: Drivers, variants: dict[str, Drivers], currency: str, discharge_condition: str
) -> list[Note]:
    """Say which bonuses are best, what they earn, and how that depends on the assumptions.

    Args:
        drivers: The drivers under the user's settings.
        variants: The same stays under other assumed costs, by a clause such as "wear is 0.1 EUR/kWh".
        currency: The name of the money.
        discharge_condition: A sentence on what it takes for discharging to pay, used if no stay discharges.
    """
    stays = counted(len(drivers.tiers), "stay was", "stays were")
    best = drivers.best_bonuses()
    margin = drivers.plain_margins.mean()
    return [
        Note(f"{stays} planned. Without V2G the margin is {margin:.3f} {currency} per stay.", "planned"),
        *_best_bonus_notes(drivers, best, currency, discharge_condition),
        *_true_optimum_notes(drivers, best, currency),
        *_no_bonus_notes(drivers, currency),
        *(
            Note(f"If {name}: {_variant_result(variant, drivers, currency)}.", "variant")
            for name, variant in variants.items()
        ),
    ]


def _best_bonus_notes(drivers: Drivers, best: Floats, currency: str, discharge_condition: str) -> list[Note]:
    """Give the bonuses that are `best` by tier values, or the reason not to offer any."""
    gain = drivers.profit_by_tier_values(best) - drivers.profit_by_tier_values(drivers.no_bonuses)
    if best.max() < MIN_BONUS or gain < MIN_GAIN:
        why = _why_no_bonus(drivers, discharge_condition)
        return [Note(Message("No bonus pays: {why}", why=why), why.kind, why.key)]
    profit = drivers.true_profit(best)
    if profit <= max(drivers.true_profit(drivers.no_bonuses), MIN_PROFIT):
        text = (
            f"By tier values one would offer {_amounts(best)}, but that does not pay: its true profit is "
            f"{profit:.3f} {currency} per stay."
        )
        return [Note(text, "bonus_loses")]
    texts = [
        f"Best bonus for discharging {name}: {best[tier]:.2f} {currency}. "
        f"{drivers.tier_shares[tier]:.1%} of stays can reach this tier; it is valued at {drivers.values[tier]:.2f}, "
        f"and its mean extra margin is {drivers.tier_margins[tier]:.2f}."
        for tier, name in enumerate(_tier_names(drivers), start=1)
    ]
    notes = [Note(text, "best_bonus") for text in texts]
    text = f"With these bonuses {_results(drivers, best, currency)}."
    notes.append(Note(text, "best_bonus_results"))
    return notes


def _why_no_bonus(drivers: Drivers, discharge_condition: str) -> Note:
    most_discharged = drivers.discharged_kwh.max()
    if most_discharged < NEGLIGIBLE_KWH:
        return Note(f"no stay discharges. {discharge_condition}", "no_discharge")
    if not drivers.tiers.any():
        text: str = Message(
            "no stay reaches the first tier; the most discharged is {kwh:.2f} kWh. Lower {key}.",
            kwh=most_discharged,
            key=Setting("tiers_kwh"),
        )
        return Note(text, "tiers_too_high", key="tiers_kwh")
    if drivers.tier_values is not None and drivers.best_bonuses(by_true_margin=True).max() >= MIN_BONUS:
        text = Message(
            "{key} are too low to pay for one, though the stays' own margins are not.",
            key=Setting("tier_values"),
        )
        return Note(text, "values_too_low", key="tier_values")
    if not (drivers.values * drivers.tier_shares).any():
        text = "discharging is worth nothing to the aggregator; where prices are negative its margin is too."
        return Note(text, "worthless_discharge")
    volunteering = drivers.joining_probabilities(drivers.no_bonuses)[drivers.tiers > 0]
    if volunteering.mean() > MANY_VOLUNTEERS:
        text = "the drivers who take part anyway would cost more than those won over would bring."
        return Note(text, "many_volunteers")
    text = "the drivers' inconvenience is more than a stay's extra margin can make up for."
    return Note(text, "too_inconvenient", key="inconvenience")


def _true_optimum_notes(drivers: Drivers, best: Floats, currency: str) -> list[Note]:
    """Give the bonuses that are best by each stay's own margin, unless no bonus is in question or they earn nothing."""
    true_best = drivers.best_bonuses(by_true_margin=True)
    profit = drivers.true_profit(true_best)
    if max(true_best.max(), best.max()) >= MIN_BONUS and profit > 0:
        text = (
            f"Counting each stay's own margin, true profit is highest at bonuses of {_amounts(true_best)}, "
            f"with {profit:.3f} {currency} per stay."
        )
        return [Note(text, "true_optimum")]
    return []


def _no_bonus_notes(drivers: Drivers, currency: str) -> list[Note]:
    notes = [Note(f"With no bonus {_results(drivers, drivers.no_bonuses, currency)}.", "no_bonus_results")]
    loss = -drivers.true_profit(drivers.no_bonuses)
    if loss > MIN_PROFIT:
        text = (
            f"V2G itself loses you {loss:.3f} {currency} per stay: drivers charge more when prices are "
            "negative, where your margin is negative too. Tier values do not go below 0, so they hide this."
        )
        notes.append(Note(text, "v2g_loses"))
    return notes


def _variant_result(variant: Drivers, original: Drivers, currency: str) -> str:
    if not variant.tiers.any() and not original.tiers.any():
        return "still no stay reaches a tier"
    bonuses = variant.best_bonuses()
    profit = variant.true_profit(bonuses)
    unpaid_profit = variant.true_profit(variant.no_bonuses)
    if bonuses.max() < MIN_BONUS or profit <= max(unpaid_profit, MIN_PROFIT):
        return f"no bonus pays; true profit {unpaid_profit:.3f} {currency} per stay with none"
    return (
        f"best bonuses {_amounts(bonuses)}; true profit {profit:.3f} {currency} per stay, "
        f"against {unpaid_profit:.3f} with none"
    )


def _tier_names(drivers: Drivers) -> list[str]:
    edges = drivers.tiers_kwh
    return [f"{low:g} to {high:g} kWh" for low, high in pairwise(edges)] + [f"{edges[-1]:g} kWh or more"]


def _amounts(bonuses: Floats) -> str:
    return " / ".join(f"{bonus:.2f}" for bonus in bonuses[1:])


def _results(drivers: Drivers, bonuses: Floats, currency: str) -> str:
    taking_part = drivers.outcome_probabilities(bonuses)[1:].sum()
    return (
        f"{taking_part:.1%} of drivers take part and reach a tier; extra profit per stay is "
        f"{drivers.profit_by_tier_values(bonuses):.3f} {currency} by tier values and "
        f"{drivers.true_profit(bonuses):.3f} {currency} in truth"
    )
