"""The answer for an aggregator: the figures, and the sentences that a summary and a report make of them."""

from typing import Any

from contract_bandits.support.formatting import amount, with_interval
from contract_bandits.v2g.fleet.bonus import advice
from contract_bandits.v2g.fleet.findings import findings
from contract_bandits.v2g.fleet.fleet import Fleet
from contract_bandits.v2g.fleet.pilot import pilot
from contract_bandits.v2g.fleet.tiers import FEWEST_DAYS

Facts = dict[str, Any]
FORMAT_VERSION = 1  # Of what a log's metadata holds under `fleet`.


def answer(fleet: Fleet) -> Facts:
    found, bonus = findings(fleet), advice(fleet)
    test = pilot(fleet)
    words = {
        "worth": _worth(found),
        "verdict": _verdict(found),
        "period": _period(found),
        "foresight": _foresight(found),
        "limits": _limits(found),
        "bonus": _bonus(found, bonus),
        "pilot": _pilot(found, test),
    }
    thin = [tier["name"] for tier in bonus["tiers"] if tier["thin"]]
    on_tiers = [*fleet.merges, *(f"The tier of {name} rests on a handful of stays or days." for name in thin)]
    notes = [*fleet.as_read, *fleet.cautions, *on_tiers, *filter(None, words.values())]
    facts = {"format_version": FORMAT_VERSION, "found": found, "bonus": bonus, "pilot": test, "words": words}
    facts |= {"as_read": fleet.as_read, "cautions": fleet.cautions, "merged": fleet.merges}
    return {"notes": notes + ([test["command"]] if test else []), "fleet": facts}


def _worth(found: Facts) -> str:
    steps, currency = found["steps"], found["currency"]
    names = {"smart": "smart charging", "v2g": "V2G", "reserve": "reserve"}
    *parts, last = (f"{amount(steps[key]['stay'][0])} from {name}" for key, name in names.items() if key in steps)
    year = ""
    if usage := found["usage"]:
        year = f", or about {usage['stays_a_year'] * steps['all']['stay'][0]:,.0f} {currency} a car-year"
    fee = found["tariff"]["import_fee"]
    opening = f"With made-up {' and '.join(found['made_up'])}, a" if found["made_up"] else "A"
    return (
        f"{opening} plugged-in car is worth {with_interval(steps['all']['stay'], f'{currency} a stay')}{year}. "
        f"That is {', '.join(parts)} and {last}, with {f'an import fee of {fee:g}' if fee else 'no import fee set'}."
    )


def _verdict(found: Facts) -> str:
    currency, gain, tariff = found["currency"], found["steps"]["v2g"]["stay"][0], found["tariff"]
    if (beyond := found["beyond_smart"])["stay"][0] >= found["nothing"]:
        source = "V2G" if "reserve" not in found["steps"] else "V2G with reserve"
        return (
            f"Over smart charging, {source} breaks even at a pay of "
            f"{with_interval(beyond['hour'], f'{currency} for each hour plugged in')}, after wear. "
            f"{found['gaining']:.0%} of the stays gain anything from it."
        ) + " Discharging alone does not pay; the value is in the reserve." * (gain < found["nothing"])
    if found["unhindered"] >= found["nothing"]:
        why = f"the fees take what it earns; without them it would add {amount(found['unhindered'])}"
    elif found["wear"]["stops"] is not None:
        why = (
            f"prices within a stay seldom differ by enough to cover wear of {amount(tariff['wear'])} {currency}/kWh "
            f"and the losses; it would start to pay at a wear of {amount(found['wear']['stops'])}"
        )
    else:
        why = (
            f"within these stays, of {found['hours']:.1f} hours on average, there is too little spare time or change "
            "in price, even with hardly any wear"
        )
    return f"V2G does not pay here. It adds {amount(gain)} {currency} a stay to smart charging, because {why}."


def _period(found: Facts) -> str:
    months = found["months"]
    span = " and ".join(months) if len(months) <= 2 else f"{len(months)} months from {months[0]} to {months[-1]}"
    text = f"This rests on {found['stays']:,} of {found['sessions']:,} stays, on prices from {span}. "
    text += f"They arrive on {found['days']:,} day(s)."
    if found["days"] < FEWEST_DAYS:
        text += " That is too few days for intervals."
    if len({month.split()[0] for month in months}) < 12:
        text += " Other seasons may differ a lot, and neither the intervals nor a car-year allow for that."
    return text


def _foresight(found: Facts) -> str:
    sight = found["foresight"]
    if not sight["stays"]:
        return "Every stay ends within the day-ahead prices that were published at plug-in."
    lost = [
        f"{max(1 - sight[f'{key}_by_forecast'] / sight[key], 0):.0%} of {name}"
        for key, name in (
            ("all", "the value" + " before reserve" * ("reserve" in found["steps"])),
            ("v2g", "V2G's part"),
        )
        if sight[key] >= found["nothing"]
    ]
    return (
        f"{sight['stays']:.0%} of the stays last beyond the day-ahead prices that were published at plug-in."
        + f" Plans fixed then, which expect the last known day again, would lose {' and '.join(lost)}." * bool(lost)
    )


def _limits(found: Facts) -> str:
    ends = [
        f"{name} of {amount(found[key]['stops'])} (now {amount(found['tariff'][setting])})"
        for key, setting, name in (("fee", "import_fee", "an import fee"), ("wear", "wear", "a wear"))
        if found[key]["stops"] is not None
    ]
    text = f"V2G stops paying, and adds less than {amount(found['nothing'])} {found['currency']} a stay, from "
    return f"{text}{', or from '.join(ends)}, in {found['currency']}/kWh." * bool(ends)


def _bonus(found: Facts, bonus: Facts) -> str:
    best, currency, costs = bonus["best"], found["currency"], bonus["costs"]
    assumed = f"If joining costs a driver {amount(costs['inconvenience'])} {currency} a stay on average, as is assumed"
    if not best["pays"]:
        most = max(tier["value"][0] for tier in bonus["tiers"])
        why = f"the most valuable tier is worth {amount(most)} a stay"
        if best["joining"] > 0.3:
            why = f"{best['joining']:.0%} of drivers join without one"
        added = amount(best["highest_profit"] - best["unpaid_profit"])
        return f"{assumed}, no bonus pays: {why}, and no bonus adds more than {added} {currency} a stay."
    paid = [(pay, tier["name"]) for pay, tier in zip(best["contract"][1:], bonus["tiers"], strict=True) if pay]
    return (
        f"{assumed}, the best bonus is {', '.join(f'{pay:.2f} for {name}' for pay, name in paid)}. "
        f"Then {best['joining']:.0%} of the stays join, and the true profit is "
        f"{with_interval(best['interval'], f'{currency} a stay')}, against {amount(best['unpaid_profit'])} with none."
    ) + " On other days it could be a loss." * (best["interval"][1] is None or best["interval"][1] <= 0)


def _pilot(found: Facts, test: Facts | None) -> str:
    if test is None:
        return "No pilot is worth running: the tiers are worth too little to pay for."
    weeks, opening = max(test["offers"] / found["stays_a_week"], 1), "A"
    if (share := test["share_of_costs"]) < 1:
        opening = f"At the assumed costs no pilot would show a gain. If drivers ask {share:.0%} of them, a"
    return (
        f"{opening} pilot needs about {test['offers']:,} offers to show the gain, which is {weeks:,.0f} week(s) of "
        "these stays. It may need twice that, and more if the same few drivers come again and again. This starts it:"
    )
