"""Forecasting when a car will leave, from the stays that ended before it came and began at a like time of day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY, HOUR

OWN_STAYS = 60  # The driver's latest.
OTHERS_STAYS = 20  # Anyone's latest that began in the same hour of the day. Together they weigh as one of their own.
BANDWIDTH_HOURS = 2.0  # Of the kernel on the time of arrival.
NIGHT_HOURS = 6.0  # After a stay this long, people leave at their usual time, however late they came.
PRIOR_WEIGHT = 0.5
PRIOR_HOURS = 10.0
HORIZON_QUANTILE = 0.9
HORIZON_HOURS = (6, 48)


@dataclass(frozen=True)
class DepartureForecast:
    """For each of N stays, how long M earlier ones suggest that it lasts."""

    hours: np.ndarray  # (N, M), rising in each row
    weights: np.ndarray  # (N, M)

    @classmethod
    def of(cls, sessions: Sessions, rows: Ints) -> "DepartureForecast":
        """Forecast the sessions in `rows`, each from the sessions that had ended when it began."""
        hour = sessions.wall % DAY / HOUR
        lengths = (sessions.departures - sessions.arrivals) / HOUR
        others = _latest_ended(sessions, hour.astype(int), rows, OTHERS_STAYS)
        drivers = pd.factorize(sessions.details.get("driver", np.full(len(hour), None)))[0]
        own = np.where(drivers[rows, None] >= 0, _latest_ended(sessions, drivers, rows, OWN_STAYS), -1)

        earlier = np.hstack([own, others])
        later_by = ((hour[rows, None] - hour[earlier] + 12) % 24 - 12).astype(np.float32)
        weights = np.exp(-0.5 * (later_by / BANDWIDTH_HOURS) ** 2) * (earlier >= 0)
        weights[:, OWN_STAYS:] /= OTHERS_STAYS
        hours = lengths.astype(np.float32)[earlier]
        hours -= later_by * (hours > NIGHT_HOURS)
        order = hours.argsort(axis=1, kind="stable")
        return cls(np.take_along_axis(hours, order, axis=1), np.take_along_axis(weights, order, axis=1))

    def take(self, rows: Ints) -> "DepartureForecast":
        return DepartureForecast(self.hours[rows], self.weights[rows])

    def horizon(self, hours_so_far: Floats) -> Floats:
        """The further hours within which each car will very likely leave, given that it is still there."""
        left = self.hours - hours_so_far[:, None]
        cumulative = (self.weights * (left > 0)).cumsum(axis=1)
        position = (cumulative > HORIZON_QUANTILE * cumulative[:, -1:]).argmax(axis=1)
        return left[np.arange(len(left)), position].clip(*HORIZON_HOURS).astype(float)

    def survival(self, hours_so_far: Floats, hours_ahead: Floats) -> Floats:
        """The chance that each car is still there at each of `hours_ahead` (N, T), given that it is there now."""
        left = self.hours - hours_so_far[:, None].astype(np.float32)
        weights = self.weights * (left > 0)
        staying = np.einsum("ntm,nm->nt", left[:, None, :] > hours_ahead[..., None], weights)
        # An exponential prior stands in where there are few stays, and makes a stranger's car charge soon.
        prior = PRIOR_WEIGHT * np.exp(-hours_ahead / PRIOR_HOURS)
        return (staying + prior) / (weights.sum(axis=1, keepdims=True) + PRIOR_WEIGHT)


def _latest_ended(sessions: Sessions, groups: Ints, rows: Ints, count: int) -> Ints:
    """For each of `rows`, the last `count` sessions of its group that ended before it began; -1 where fewer did."""
    origin = sessions.arrivals.min()
    span = sessions.departures.max() - origin + 1
    keys = groups * span + sessions.departures - origin  # They sort by group, and then by time.
    order = keys.argsort(kind="stable")
    stop = keys[order].searchsorted(groups[rows] * span + sessions.arrivals[rows] - origin)
    positions = stop[:, None] - 1 - np.arange(count)
    earlier = order[positions.clip(0)]
    return np.where((positions >= 0) & (groups[earlier] == groups[rows, None]), earlier, -1)
