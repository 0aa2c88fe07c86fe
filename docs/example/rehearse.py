"""Play the days of a pilot with made-up answers. Usage: python rehearse.py WEEKS [SEED]

The four weeks of the example come round again and again. A driver joins if the bonus for their stay's tier is above
what they ask: 0.70 on average, with a part that is their own and a part that changes by the day.
"""

import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from contract_bandits.campaign import Campaign
from contract_bandits.v2g import read_sessions

FIRST_DAY = datetime(2025, 1, 14, 12)
weeks = int(sys.argv[1])
rng = np.random.default_rng([int(seed) for seed in sys.argv[2:]] or 0)

stays = read_sessions("sessions.csv")
stays["hours"] = (stays["departure"] - stays["arrival"]) / timedelta(hours=1)
stays["day"] = (stays["arrival"] - stays["arrival"].min().floor("D")).dt.days

# One forecast serves all the days if each stay has a name of its own.
stays.assign(driver=stays.index)[["driver", "arrival"]].to_csv("all-arrivals.csv", index=False)
command = "contract-bandits fleet forecast prices.csv all-arrivals.csv --settings fleet.yaml --out all-values.csv"
subprocess.run(command.split(), check=True, capture_output=True)
values = pd.read_csv("all-values.csv", index_col="agent")
tiers = [column.removeprefix("value_") for column in values]
edges = [float(tier.removeprefix("from_").removesuffix("h")) for tier in tiers]
stays["tier"] = np.array(["declined", *tiers])[np.searchsorted(edges, stays["hours"], side="right")]

campaign = Campaign("pilot.db")
asks = {driver: rng.normal(0.7, 0.25) for driver in stays["driver"].unique()}
for day in range(7 * weeks):
    now = FIRST_DAY + timedelta(days=day)
    today = stays[stays["day"] == (day + 8) % 28].drop_duplicates("driver")
    values.loc[today.index].set_axis(today["driver"].rename("agent")).to_csv("today.csv")
    results = ["id,outcome"]
    for offer, tier in zip(campaign.offer_csv("today.csv", at=now), today["tier"], strict=True):
        joins = offer["payments"][tier] > rng.normal(asks[offer["agent"]], 0.25)
        results.append(f"{offer['id']},{tier if joins else 'declined'}")
    Path("results.csv").write_text("\n".join(results))
    campaign.record_csv("results.csv", at=now + timedelta(hours=23))
