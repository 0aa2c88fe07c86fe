"""Explore with the cover, within a bound, then commit to one contract."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.learners.discover_cover.cover import Region, cover
from contract_bandits.learners.discover_cover.oracle import ActionOracle, Queries
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Count, NonNegative, OpenUnit, Positive, Unit, checked
from contract_bandits.theory.optimum import cheapest_contract

MAX_OUTCOMES = 12
# From here on half the horizon pays for a whole cover of a few actions; below, stopping early earns more.
LONG_HORIZON = 50_000
SHIFT_MULTIPLES = (1, 2, 4, 8)


class DiscoverAndCover(Learner):
    """Assumes one fixed agent. Settings left at None scale with the horizon; see docs/baselines.md."""

    results_version = 2

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        constants: Literal["practical", "theory"] = "practical",
        query_agents: Count | None = None,
        epsilon: Positive | None = None,
        precision: Annotated[float, Field(ge=1e-8)] | None = None,
        slack: NonNegative | None = None,
        shift: Unit | None = None,
        query_scale: Positive = 1.5,
        epsilon_scale: Positive = 0.7,
        max_exploration: Annotated[float, Field(gt=0, le=1)] | None = None,
        assumed_actions: Count = 3,
        delta: OpenUnit = 0.05,
    ) -> None:
        m, horizon = problem.outcomes, problem.horizon
        if m > MAX_OUTCOMES:
            raise UserError(
                f"discover_cover would query 2^{m} = {2**m:,} vertices; its limit is {MAX_OUTCOMES} outcomes"
            )
        if (problem.max_payments == 0).any():
            raise UnsuitedMarket(
                "discover_cover cannot leave an outcome unpaid; use hgpucb, a grid learner or outcome_bayes"
            )
        max_exploration = max_exploration or (0.5 if horizon >= LONG_HORIZON else 0.25)
        self.problem, self.budget = problem, int(max_exploration * horizon)
        if constants == "theory":
            epsilon = epsilon or horizon**-0.4 / (1024 * m**2 * assumed_actions**2)
            query_agents = query_agents or math.ceil(math.log(2 * m / delta) / (2 * epsilon**2))
            if query_agents * 2**m > self.budget:
                raise SettingError(
                    "constants",
                    f"theory needs {query_agents:.3g} agents for one query and at least {query_agents * 2**m:.3g} "
                    f"to finish, but the horizon leaves {self.budget:,} for exploring; use practical",
                )
        elif query_agents is not None and query_agents > self.budget:
            raise SettingError(
                "query_agents",
                f"one query needs {query_agents:,} agents, but the horizon leaves {self.budget:,} for exploring",
            )
        self.query_agents = query_agents or math.ceil(query_scale * math.sqrt(horizon))
        self.oracle = ActionOracle(epsilon or epsilon_scale / math.sqrt(self.query_agents))
        self.precision = precision or min(2 / math.sqrt(horizon), 0.1)
        self.slack = self.precision if slack is None else slack
        self.shift = min(0.25 * horizon**-0.2, 0.1) if shift is None else shift
        self.regions: list[Region] = []
        self.exploration = self._explore()
        self.contract, self.counts = next(self.exploration), np.zeros(m)
        self.explored, self.committed = 0, self.query_agents > self.budget

    def _estimate(self, query: int) -> float:
        return float(self.oracle.frequencies[query] @ (self.problem.outcome_values - self.oracle.contracts[query]))

    def _best_query(self) -> int:
        return max(range(len(self.oracle.labels)), key=self._estimate)

    def _explore(self) -> Queries[Floats]:
        values, bounds = self.problem.outcome_values, self.problem.max_payments
        self.regions = yield from cover(self.oracle, bounds, self.precision, self.slack)
        representatives, solutions = self.oracle.representatives(), []
        for region in self.regions:
            own = representatives[region.label]
            contract = cheapest_contract(own, *region.halfspaces(representatives), bounds)
            if contract is not None:
                solutions.append((float(own @ (values - contract)), region.label, contract))
        # A solution lies on an estimated boundary. Shift it towards v until a query confirms its side.
        checked_queries = [0]
        for utility, label, contract in sorted(solutions, key=lambda solution: -solution[0]):
            if utility < max(map(self._estimate, checked_queries)):
                break
            for multiple in SHIFT_MULTIPLES:
                shifted = contract + min(multiple * self.shift, 1.0) * (values - contract)
                query, _ = yield from self.oracle.measure(np.minimum(shifted, bounds))
                checked_queries.append(query)
                if self.oracle.labels[query] == self.oracle.labels[label]:
                    break
        # Noisy costs can chain all distributions into one meta-action, whose programme then says little.
        planned, luckiest = max(checked_queries, key=self._estimate), self._best_query()
        clearly_better = self._estimate(luckiest) > self._estimate(planned) + 1 / math.sqrt(self.query_agents)
        return self.oracle.contracts[luckiest if clearly_better else planned]

    def ask(self) -> Offer:
        return Offer(self.contract.copy())

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        if self.committed:
            return
        self.counts += outcome_counts
        agents = int(self.counts.sum())
        if agents < self.query_agents:
            return
        frequencies, self.counts = self.counts / agents, np.zeros(len(self.counts))
        self.explored += agents
        try:
            self.contract = self.exploration.send(frequencies)
        except StopIteration as finished:
            self.contract, self.committed = finished.value, True
            return
        if self.explored + self.query_agents > self.budget:
            self.contract, self.committed = self.recommend(), True

    def recommend(self) -> Floats:
        settled = self.committed or not self.oracle.contracts
        return (self.contract if settled else self.oracle.contracts[self._best_query()]).copy()

    def diagnostics(self) -> dict[str, float | bool | str]:
        phase = "commit" if self.committed else "explore"
        return {"phase": phase, "queries": len(self.oracle.labels), "cover_finished": bool(self.regions)}
