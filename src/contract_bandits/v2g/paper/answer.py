"""Which bonus to offer and what it earns, in plain words."""

from itertools import pairwise

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.v2g.paper.drivers import Drivers


def _tier_names(drivers: Drivers) -> list[str]:
    edges = drivers.tiers_kwh
    return [f"{low:g} to {high:g} kWh" for low, high in pairwise(edges)] + [f"{edges[-1]:g} kWh or more"]


def _amounts(bonuses: Floats) -> str:
    return " / ".join(f"{bonus:.2f}" for bonus in bonuses[1:])


def _results(drivers: Drivers, bonuses: Floats, currency: str) -> str:
    shares = drivers.outcome_probabilities(bonuses)
    return (
        f"{shares[1:].sum():.1%} of drivers take part and reach a tier; extra profit per stay is "
        f"{shares @ (drivers.values - bonuses):.3f} {currency} by tier values and "
        f"{drivers.true_profit(bonuses):.3f} {currency} in truth"
    )


def _why_no_bonus(drivers: Drivers, stays_cannot: str) -> str:
    if drivers.solved[:, 0].max() < 1e-6:
        return f"no stay discharges. {stays_cannot}"
    if not drivers.tiers.any():
        return (
            f"no stay reaches the first tier; the most discharged is {drivers.solved[:, 0].max():.2f} kWh. "
            "Lower env.tiers_kwh."
        )
    if drivers.tier_values is not None and drivers.best_bonuses(by_true_margin=True).max() >= 0.005:
        return "env.tier_values are too low to pay for one, though the stays' own margins are not."
    if not (drivers.values * drivers.tier_shares).any():
        return "discharging is worth nothing to the aggregator; where prices are negative its margin is too."
    if drivers.joining(np.zeros(len(drivers.values)))[drivers.tiers > 0].mean() > 0.3:
        return "the drivers who take part anyway would cost more than those won over would bring."
    return "the drivers' inconvenience is more than a stay's extra margin can make up for."


def answer(drivers: Drivers, variants: dict[str, Drivers], currency: str, stays_cannot: str) -> list[str]:
    """`variants` are the same stays under other assumed costs. `stays_cannot` says what discharging needs."""
    best, nothing = drivers.best_bonuses(), np.zeros(len(drivers.values))
    lines = [
        f"{len(drivers.tiers):,} stay(s) were planned. "
        f"Without V2G the margin is {drivers.solved[:, 3].mean():.3f} {currency} per stay."
    ]
    gain = (
        drivers.outcome_probabilities(best) @ (drivers.values - best)
        - drivers.outcome_probabilities(nothing) @ drivers.values
    )
    if best.max() < 0.005 or gain < 1e-5:
        lines.append(f"No bonus pays: {_why_no_bonus(drivers, stays_cannot)}")
    elif (profit := drivers.true_profit(best)) <= max(drivers.true_profit(nothing), 0.0005):
        lines.append(
            f"By tier values one would offer {_amounts(best)}, but that does not pay: its true profit is "
            f"{profit:.3f} {currency} per stay."
        )
    else:
        for tier, name in enumerate(_tier_names(drivers), 1):
            lines.append(
                f"Best bonus for discharging {name}: {best[tier]:.2f} {currency}. "
                f"{drivers.tier_shares[tier]:.1%} of stays can reach "
                f"this tier; it is valued at {drivers.values[tier]:.2f}, "
                f"and its mean extra margin is {drivers.tier_margins[tier]:.2f}."
            )
        lines.append(f"With these bonuses {_results(drivers, best, currency)}.")
    truest = drivers.best_bonuses(by_true_margin=True)
    if (truest.max() >= 0.005 or best.max() >= 0.005) and drivers.true_profit(truest) > 0:
        lines.append(
            f"Counting each stay's own margin, true profit is highest at bonuses of {_amounts(truest)}, "
            f"with {drivers.true_profit(truest):.3f} {currency} per stay."
        )
    lines.append(f"With no bonus {_results(drivers, nothing, currency)}.")
    if (loss := drivers.true_profit(nothing)) < -0.0005:
        lines.append(
            f"V2G itself loses you {-loss:.3f} {currency} per stay: drivers charge more when prices are "
            "negative, where your margin is negative too. Tier values do not go below 0, so they hide this."
        )
    for name, variant in variants.items():
        if not (variant.tiers.any() or drivers.tiers.any()):
            lines.append(f"If {name}: still no stay reaches a tier.")
            continue
        bonuses = variant.best_bonuses()
        profit, unpaid = variant.true_profit(bonuses), variant.true_profit(nothing)
        if bonuses.max() < 0.005 or profit <= max(unpaid, 0.0005):
            lines.append(f"If {name}: no bonus pays; true profit {unpaid:.3f} {currency} per stay with none.")
            continue
        lines.append(
            f"If {name}: best bonuses {_amounts(bonuses)}; true profit {profit:.3f} {currency} per stay, "
            f"against {unpaid:.3f} with none."
        )
    return lines
