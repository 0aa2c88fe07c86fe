"""Running the fleet's analyses, and putting their results into the sentences of a summary and a report."""

from dataclasses import astuple
from typing import Any

from contract_bandits.fleet.bonus import bonus_advice
from contract_bandits.fleet.findings import findings
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.pilot import design_pilot
from contract_bandits.fleet.results import BonusAdvice, Findings, FleetResults, PilotDesign, Sentences
from contract_bandits.fleet.tiers import FEWEST_DAYS
from contract_bandits.support.formatting import amount, counted, with_interval

STEP_NAMES = {"smart": "smart charging", "v2g": "V2G", "reserve": "reserve"}
MANY_JOIN_UNPAID = 0.3  # Above this share, drivers who join anyway are given as the reason why no bonus pays.


def describe_fleet(fleet: Fleet) -> dict[str, Any]:
    """What a market's `describe` returns: the notes that a run prints, and the results as JSON."""
    results = analyse(fleet)
    return {"notes": _notes(results), "fleet": results.to_json()}


def analyse(fleet: Fleet) -> FleetResults:
    """Value the stays, find the best bonus, and design a pilot."""
    found = findings(fleet)
    bonus = bonus_advice(fleet)
    pilot = design_pilot(fleet)
    words = Sentences(
        worth=_worth(found),
        verdict=_break_even(found) if found.pays_beyond_smart else _why_v2g_does_not_pay(found),
        period=_period(found),
        foresight=_foresight(found),
        limits=found.describe_limits(),
        bonus=_bonus(bonus, found.currency),
        pilot=_pilot(found, pilot),
    )
    return FleetResults(
        found=found,
        bonus=bonus,
        pilot=pilot,
        words=words,
        as_read=fleet.reading_notes,
        cautions=fleet.cautions,
        merged=fleet.merge_notes,
    )


def _notes(results: FleetResults) -> list[str]:
    notes = [*results.as_read, *results.cautions, *results.merged]
    for tier in results.bonus.tiers:
        if tier.thin:
            notes.append(f"The tier of {tier.name} rests on a handful of stays or days.")
    notes += [sentence for sentence in astuple(results.words) if sentence]
    if results.pilot is not None:
        notes.append(results.pilot.command)
    return notes


def _worth(found: Findings) -> str:
    total = found.steps["all"].stay
    worth = with_interval(total, f"{found.currency} a stay")
    if found.usage is not None:
        worth += f", or about {found.usage.stays_a_year * total.value:,.0f} {found.currency} a car-year"
    made_up = " and ".join(found.made_up)
    opening = f"With made-up {made_up}, a" if made_up else "A"
    parts = [f"{amount(gain.stay.value)} from {STEP_NAMES[key]}" for key, gain in found.steps.items() if key != "all"]
    breakdown = ", ".join(parts[:-1]) + " and " + parts[-1]
    fee = f"an import fee of {found.tariff.import_fee:g}" if found.tariff.import_fee else "no import fee set"
    return f"{opening} plugged-in car is worth {worth}. That is {breakdown}, with {fee}."


def _break_even(found: Findings) -> str:
    source = "V2G with reserve" if "reserve" in found.steps else "V2G"
    pay = with_interval(found.beyond_smart.hour, f"{found.currency} for each hour plugged in")
    text = (
        f"Over smart charging, {source} breaks even at a pay of {pay}, after wear. "
        f"{found.gaining:.0%} of the stays gain anything from it."
    )
    if found.steps["v2g"].stay.value < found.nothing:
        text += " Discharging alone does not pay; the value is in the reserve."
    return text


def _why_v2g_does_not_pay(found: Findings) -> str:
    if found.unhindered >= found.nothing:
        why = f"the fees take what it earns; without them it would add {amount(found.unhindered)}"
    elif found.wear.stops is not None:
        why = (
            f"prices within a stay seldom differ by enough to cover wear of {amount(found.tariff.wear)} "
            f"{found.currency}/kWh and the losses; it would start to pay at a wear of {amount(found.wear.stops)}"
        )
    else:
        why = (
            f"within these stays, of {found.hours:.1f} hours on average, there is too little spare time or change "
            "in price, even with hardly any wear"
        )
    gain = amount(found.steps["v2g"].stay.value)
    return f"V2G does not pay here. It adds {gain} {found.currency} a stay to smart charging, because {why}."


def _period(found: Findings) -> str:
    months = found.months
    span = " and ".join(months) if len(months) <= 2 else f"{len(months)} months from {months[0]} to {months[-1]}"
    days = counted(found.days, "day")
    text = f"This rests on {found.stays:,} of {found.sessions:,} stays, on prices from {span}. They arrive on {days}."
    if found.days < FEWEST_DAYS:
        text += " That is too few days for intervals."
    months_of_the_year = {month.split()[0] for month in months}
    if len(months_of_the_year) < 12:
        text += " Other seasons may differ a lot, and neither the intervals nor a car-year allow for that."
    return text


def _foresight(found: Findings) -> str:
    foresight = found.foresight
    if not foresight.stays:
        return "Every stay ends within the day-ahead prices that were published at plug-in."
    losses = []
    if foresight.all >= found.nothing:
        whole = "the value before reserve" if "reserve" in found.steps else "the value"
        losses.append(f"{_share_lost(foresight.all, foresight.all_by_forecast):.0%} of {whole}")
    if foresight.v2g >= found.nothing:
        losses.append(f"{_share_lost(foresight.v2g, foresight.v2g_by_forecast):.0%} of V2G's part")
    text = f"{foresight.stays:.0%} of the stays last beyond the day-ahead prices that were published at plug-in."
    if losses:
        text += f" Plans on the published prices, made anew each day, would lose {' and '.join(losses)}."
    return text


def _share_lost(gain: float, gain_by_forecast: float) -> float:
    return max(1 - gain_by_forecast / gain, 0)


def _bonus(bonus: BonusAdvice, currency: str) -> str:
    cost = amount(bonus.costs.inconvenience)
    assumption = f"If joining costs a driver {cost} {currency} a stay on average, as is assumed"
    conclusion = _best_bonus(bonus, currency) if bonus.best.pays else _why_no_bonus_pays(bonus, currency)
    return f"{assumption}, {conclusion}"


def _best_bonus(bonus: BonusAdvice, currency: str) -> str:
    best = bonus.best
    by_tier = zip(best.contract[1:], bonus.tiers, strict=True)
    payments = ", ".join(f"{payment:.2f} for {tier.name}" for payment, tier in by_tier if payment)
    profit = with_interval(best.interval, f"{currency} a stay")
    text = (
        f"the best bonus is {payments}. Then {best.joining:.0%} of the stays join, and the true profit is {profit}, "
        f"against {amount(best.unpaid_profit)} with none."
    )
    if best.interval.low is None or best.interval.low <= 0:
        text += " On other days it could be a loss."
    return text


def _why_no_bonus_pays(bonus: BonusAdvice, currency: str) -> str:
    best = bonus.best
    if best.joining > MANY_JOIN_UNPAID:
        why = f"{best.joining:.0%} of drivers join without one"
    else:
        highest_value = max(tier.value.value for tier in bonus.tiers)
        why = f"the most valuable tier is worth {amount(highest_value)} a stay"
    added = amount(best.highest_profit - best.unpaid_profit)
    return f"no bonus pays: {why}, and no bonus adds more than {added} {currency} a stay."


def _pilot(found: Findings, pilot: PilotDesign | None) -> str:
    if pilot is None:
        return "No pilot is worth running: the tiers are worth too little to pay for."
    opening = "A"
    if pilot.share_of_costs < 1:
        opening = (
            f"At the assumed costs no pilot would show a gain. If drivers ask {pilot.share_of_costs:.0%} of them, a"
        )
    drivers = "the same drivers" if found.usage is None else counted(found.usage.drivers, "driver")
    return (
        f"{opening} pilot needs about {pilot.offers:,} offers to different drivers to show the gain, and may need "
        f"twice that. If it has only {drivers}, with {found.stays_a_week:,.0f} stays a week, it may never conclude. "
        "`contract-bandits fleet value` designs a pilot for drivers who come back. This starts the one above:"
    )
