"""The fleet's results in sentences, for the terminal and for the page."""

import textwrap

from contract_bandits.fleet.results import Assumption, BonusAdvice, Findings, MarketAnalysis, PilotOutlook, Valuation
from contract_bandits.fleet.tiers import FEWEST_DAYS
from contract_bandits.messages import Keywords, Message, Setting, spelled
from contract_bandits.support.formatting import amount, counted, with_interval
from contract_bandits.support.intervals import Interval

STEP_NAMES = {"smart": "smart charging", "v2g": "V2G", "reserve": "reserve"}
MANY_JOIN_UNPAID = 0.3  # Above this share, drivers who join anyway are given as the reason why no bonus pays.
MAIN_ASSUMPTIONS = 3
WIDTH = 120
DISPATCH = {
    "ideal": "you know all prices and departures",
    "published": "drivers who join say when they will leave",
    "forecast": "you do not know when drivers will leave",
}


# What the files show.


def worth(found: Findings) -> str:
    total = found.steps["all"].stay
    value = _and_a_year(found, with_interval(total, f"{found.currency} a stay"), total.value)
    made_up = " and ".join(found.made_up)
    opening = f"With made-up {made_up}, a" if made_up else "A"
    parts = [f"{amount(gain.stay.value)} from {STEP_NAMES[key]}" for key, gain in found.steps.items() if key != "all"]
    breakdown = ", ".join(parts[:-1]) + " and " + parts[-1]
    fee = f"an import fee of {found.tariff.import_fee:g}" if found.tariff.import_fee else "no import fee set"
    return f"{opening} plugged-in car is worth {value}. That is {breakdown}, with {fee}."


def _and_a_year(found: Findings, text: str, a_stay: float) -> str:
    year = found.a_car_year(a_stay)
    return text if year is None else f"{text}, or about {year:z,.0f} {found.currency} a car-year"


def verdict(found: Findings) -> str:
    return _break_even(found) if found.pays_beyond_smart else _why_v2g_does_not_pay(found)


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


def period(found: Findings) -> str:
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


def import_fee(found: Findings) -> str:
    if found.tariff.import_fee:
        return f"The mean import fee is {amount(found.tariff.import_fee)}."
    return Message("No import fee is set; yours goes in {key}.", key=Setting("import_fee"))


def foresight(found: Findings) -> str:
    known = found.foresight
    if not known.stays:
        return "Every stay ends within the day-ahead prices that were published at plug-in."
    losses = []
    if known.all >= found.nothing:
        whole = "the value before reserve" if "reserve" in found.steps else "the value"
        losses.append(f"{_share_lost(known.all, known.all_by_forecast):.0%} of {whole}")
    if known.v2g >= found.nothing:
        losses.append(f"{_share_lost(known.v2g, known.v2g_by_forecast):.0%} of V2G's part")
    text = f"{known.stays:.0%} of the stays last beyond the day-ahead prices that were published at plug-in."
    if losses:
        text += f" Plans on the published prices, made anew each day, would lose {' and '.join(losses)}."
    return text


def _share_lost(gain: float, gain_by_forecast: float) -> float:
    return max(1 - gain_by_forecast / gain, 0)


def limits(found: Findings) -> str:
    """Where V2G stops paying; empty if no such fee or wear was found."""
    levels = []
    if found.fee.stops is not None:
        levels.append(f"an import fee of {amount(found.fee.stops)} (now {amount(found.tariff.import_fee)})")
    if found.wear.stops is not None:
        levels.append(f"a wear of {amount(found.wear.stops)} (now {amount(found.tariff.wear)})")
    if not levels:
        return ""
    return (
        f"V2G stops paying, and adds less than {amount(found.nothing)} {found.currency} a stay, "
        f"from {', or from '.join(levels)}, in {found.currency}/kWh."
    )


def _risk(profit: Interval) -> str:
    return "" if profit.low > 0 else " On other days it could be a loss."


# What a run adds.


def sentences(analysis: MarketAnalysis) -> dict[str, str]:
    """What a run prints, by the keys under which its log stores them."""
    found = analysis.found
    return {
        "worth": worth(found),
        "verdict": verdict(found),
        "period": period(found),
        "foresight": foresight(found),
        "limits": limits(found),
        "bonus": fixed_bonus(analysis),
        "pilot": strangers_pilot(analysis),
    }


def fixed_bonus(analysis: MarketAnalysis) -> str:
    bonus = analysis.bonus
    currency = analysis.found.currency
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
    return text + _risk(best.interval)


def _why_no_bonus_pays(bonus: BonusAdvice, currency: str) -> str:
    best = bonus.best
    if best.joining > MANY_JOIN_UNPAID:
        why = f"{best.joining:.0%} of drivers join without one"
    else:
        highest_value = max(tier.value.value for tier in bonus.tiers)
        why = f"the most valuable tier is worth {amount(highest_value)} a stay"
    added = amount(best.highest_profit - best.unpaid_profit)
    return f"no bonus pays: {why}, and no bonus adds more than {added} {currency} a stay."


def strangers_pilot(analysis: MarketAnalysis) -> str:
    found = analysis.found
    pilot = analysis.pilot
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


# What `fleet value` adds.


def short_answer(valuation: Valuation, spelling: Keywords) -> str:
    """What the command prints."""
    basis = f"{period(valuation.found)} {spelled(import_fee(valuation.found), spelling)}"
    paragraphs = [
        [budget(valuation), ideal(valuation), peaks(valuation), basis],
        [
            f"What moves it most{', roughly' if valuation.plans_sites_together else ''}:",
            *(f"  {effect(one)}" for one in valuation.assumptions[:MAIN_ASSUMPTIONS]),
        ],
        [chosen_bonus(valuation), bonus_basis(valuation)],
        [rollout(valuation)],
    ]
    if valuation.cautions:
        paragraphs.insert(0, [spelled(note, spelling) for note in valuation.cautions])
    text = "\n\n".join("\n".join(map(_wrapped, lines)) for lines in paragraphs)
    return text if valuation.pilot is None else f"{text}\n{valuation.pilot.command}"


def _wrapped(text: str) -> str:
    """Without control characters, so that a name from a file cannot steer the terminal."""
    return textwrap.fill("".join(filter(str.isprintable, text)), WIDTH, break_on_hyphens=False)


def budget(valuation: Valuation) -> str:
    step = valuation.budget
    found = valuation.found
    value = _and_a_year(found, with_interval(step.total, f"{found.currency} a stay"), step.total.value)
    basis = "That takes no hindsight"
    if valuation.plans_sites_together:
        basis = "That takes sites to lose the same share without hindsight as single cars do"
    return (
        f"Budget on {value}: {amount(step.smart)} from smart charging and {amount(step.v2g)} from V2G, before any "
        f"bonus. {basis}, and {step.short_share:.0%} of the cars leave over 2 kWh short."
    )


def ideal(valuation: Valuation) -> str:
    best, published, unknown = (step.total.value for step in valuation.steps[-3:])
    value = _and_a_year(valuation.found, f"{amount(best)} a stay", best)
    return (
        f"The ideal is {value}. Unknown prices take {amount(best - published)} of it, and unknown departures "
        f"{amount(published - unknown)}."
    )


def peaks(valuation: Valuation) -> str:
    site = valuation.sites[0]
    where = f"At {site.name}, the busiest site, the" if len(valuation.sites) > 1 else "The"
    text = f"{where} ideal plans move the mean monthly peak from {site.uncontrolled:,.0f} to {site.v2g:,.0f} kW."
    if not valuation.peak_fee and site.limit_kw is None and round(site.v2g) > round(site.uncontrolled):
        added_kw = sum(one.months * (one.v2g - one.uncontrolled) for one in valuation.sites)
        cost = amount(added_kw / valuation.found.stays)
        text += (
            f" Each {valuation.found.currency} of a monthly fee for a kW would take {cost} a stay from such plans, "
            "so set any --peak-fee or --site-limit-kw."
        )
    return text


def effect(assumption: Assumption) -> str:
    flag = f" ({assumption.flag})" if assumption.flag else ""
    return f"{signed(assumption.effect)} if {assumption.change}{flag}"


def signed(value: float) -> str:
    text = amount(value)
    return text if text.startswith("-") else f"+{text}"


def chosen_bonus(valuation: Valuation) -> str:
    programme = valuation.bonus
    if programme.score is None:
        return "There are too few stays or days to choose a bonus on some and test it on others."
    if programme.profit is None:
        return "Offer no bonus: none earns noticeably more than paying nothing, on weeks that it was not fitted on."
    if programme.recommended == "fixed":
        pay = ", ".join(f"{tier.fixed_bonus:,.2f} for {tier.name}" for tier in programme.tiers if tier.fixed_bonus)
        advice = f"Offer a fixed bonus of {pay}."
    else:
        *others, last = (f"{edge:g}" for edge in programme.tiers_hours)
        tiers = f"tiers from {', '.join(others)} and {last} hours" if others else f"one tier from {last} hours"
        pay = " and ".join(f"{bonus:,.2f} for a stay worth {worth:g}" for worth, bonus in programme.by_worth[1:4:2])
        advice = f"Offer a bonus that follows each stay's forecast worth, with {tiers}: {pay}."
    profit = with_interval(programme.profit, f"{valuation.found.currency} a stay")
    return f"{advice} Its profit is {profit}, on weeks that it was not fitted on.{_risk(programme.profit)}"


def bonus_basis(valuation: Valuation) -> str:
    programme = valuation.bonus
    cost = f"{amount(programme.costs.inconvenience)} {valuation.found.currency}"
    beyond = "smart" if programme.baseline == "smart" else "uncontrolled"
    return (
        f"That counts the gain beyond {beyond} charging. It assumes that joining costs a driver {cost} a stay "
        f"(--inconvenience), and that {DISPATCH[programme.dispatch]} (--dispatch)."
    )


def rollout(valuation: Valuation) -> str:
    design = valuation.pilot
    if valuation.bonus.score is None:
        return "For the same reason, no pilot was designed."
    if design is None:
        return "No pilot is worth running: the stays are worth too little to pay for."
    if design.drivers is None:
        return "To size a pilot, the sessions must tell drivers apart (--sessions-driver). This starts one:"
    as_assumed, *others = design.outlooks
    drivers = counted(design.drivers, "driver")
    text = f"A pilot with your {drivers} showed the gain within a year in {_prospect(as_assumed)}"
    for outlook in others:
        text += f", and in {_prospect(outlook)} if they ask {outlook.share_of_costs:.0%} of that cost"
    text += ". Those knew the best bonus, so a real one takes longer."
    if all(outlook.median_weeks is None for outlook in design.outlooks):
        text += " Run it to learn the bonus, but do not expect a verdict."
    return f"{text} This starts it:"


def _prospect(outlook: PilotOutlook) -> str:
    text = f"{outlook.shown} of {outlook.pilots} simulations"
    return text if outlook.median_weeks is None else f"{text} (most by week {outlook.median_weeks})"
