"""The sentences of `contract-bandits fleet value`, for the terminal and for its page."""

import textwrap

from contract_bandits.fleet.results import Assumption, PilotOutlook, Valuation
from contract_bandits.support.formatting import amount, counted, with_interval

MAIN_ASSUMPTIONS = 3
WIDTH = 120
DISPATCH = {
    "ideal": "you know all prices and departures",
    "published": "drivers who join say when they will leave",
    "forecast": "you do not know when drivers will leave",
}


def short_answer(valuation: Valuation) -> str:
    """What the command prints."""
    paragraphs = [
        [budget(valuation), ideal(valuation), peaks(valuation), period(valuation)],
        [
            f"What moves it most{', roughly' if valuation.plans_sites_together else ''}:",
            *(f"  {effect(one)}" for one in valuation.assumptions[:MAIN_ASSUMPTIONS]),
        ],
        [bonus(valuation), bonus_basis(valuation)],
        [pilot(valuation)],
    ]
    if valuation.cautions:
        paragraphs.insert(0, valuation.cautions)
    text = "\n\n".join("\n".join(map(_wrapped, lines)) for lines in paragraphs)
    return text if valuation.pilot is None else f"{text}\n{valuation.pilot.command}"


def _wrapped(text: str) -> str:
    """Without control characters, so that a name from a file cannot steer the terminal."""
    return textwrap.fill("".join(filter(str.isprintable, text)), WIDTH, break_on_hyphens=False)


def _a_stay(valuation: Valuation, text: str, value: float) -> str:
    year = valuation.a_car_year(value)
    return text if year is None else f"{text}, or about {year:z,.0f} {valuation.found.currency} a car-year"


def budget(valuation: Valuation) -> str:
    step = valuation.budget
    worth = _a_stay(valuation, with_interval(step.total, f"{valuation.found.currency} a stay"), step.total.value)
    basis = "That takes no hindsight"
    if valuation.plans_sites_together:
        basis = "That takes sites to lose the same share without hindsight as single cars do"
    return (
        f"Budget on {worth}: {amount(step.smart)} from smart charging and {amount(step.v2g)} from V2G, before any "
        f"bonus. {basis}, and {step.short_share:.0%} of the cars leave over 2 kWh short."
    )


def ideal(valuation: Valuation) -> str:
    best, published, unknown = (step.total.value for step in valuation.steps[-3:])
    worth = _a_stay(valuation, f"{amount(best)} a stay", best)
    return (
        f"The ideal is {worth}. Unknown prices take {amount(best - published)} of it, and unknown departures "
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


def period(valuation: Valuation) -> str:
    found = valuation.found
    fee = found.tariff.import_fee
    fees = f"a mean import fee of {amount(fee)}" if fee else "no import fee; set yours with --import-fee"
    text = f"This rests on {counted(found.stays, 'stay')} on {counted(found.days, 'day')} of prices, with {fees}."
    if len({month.split()[0] for month in found.months}) < 12:
        text += " Other seasons may differ a lot."
    return text


def effect(assumption: Assumption) -> str:
    flag = f" ({assumption.flag})" if assumption.flag else ""
    return f"{signed(assumption.effect)} if {assumption.change}{flag}"


def signed(value: float) -> str:
    text = amount(value)
    return text if text.startswith("-") else f"+{text}"


def bonus(valuation: Valuation) -> str:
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
    text = f"{advice} Its profit is {profit}, on weeks that it was not fitted on."
    if programme.profit.low is None or programme.profit.low <= 0:
        text += " On other days it could be a loss."
    return text


def bonus_basis(valuation: Valuation) -> str:
    programme = valuation.bonus
    cost = f"{amount(programme.costs.inconvenience)} {valuation.found.currency}"
    beyond = "smart" if programme.baseline == "smart" else "uncontrolled"
    return (
        f"That counts the gain beyond {beyond} charging. It assumes that joining costs a driver {cost} a stay "
        f"(--inconvenience), and that {DISPATCH[programme.dispatch]} (--dispatch)."
    )


def pilot(valuation: Valuation) -> str:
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
