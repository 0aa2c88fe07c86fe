"""Running one episode into its folder, in pieces, going on from whatever an earlier attempt left."""

import functools
import itertools
import platform
import shutil
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import checkpoint, log
from contract_bandits.experiment.loop import Round, play, recommendation, true_profit
from contract_bandits.experiment.market_step import segments_of
from contract_bandits.experiment.rows import rounds_table
from contract_bandits.experiment.setup import Setup, generators
from contract_bandits.markets.composite import CompositeMarket
from contract_bandits.protocol import Market, uses_segments

MAX_ROUNDS_IN_A_PIECE = 20_000
# A slow disk or a large checkpoint stretches the interval, so that saving takes at most this share.
MAX_SAVING_SHARE = 0.05


class Episode:
    """The caller holds the folder's lock."""

    def __init__(self, setup: Setup, market: Market, seed: int, folder: Path) -> None:
        self.setup, self.market, self.seed, self.folder = setup, market, seed, folder
        self.partial = folder / "partial"
        self.values, self.optimum = np.asarray(market.outcome_values, dtype=float), market.optimum()
        self.segments = segments_of(market)
        self._start()

    def _start(self) -> None:
        learner_rng, self.market_rng = generators(self.seed)
        self.learner = self.setup.learner(self.values, self.market.max_payments, learner_rng, self.segments)
        self.schemas: list[pa.Schema] = []  # One for each piece on disk.
        self.used = {"rounds": 0, "agents": 0}

    def _piece(self, number: int) -> Path:
        return self.partial / f"piece-{number:06d}"

    def run(self, checkpoint_seconds: float, advance: Callable[[int], object]) -> None:
        if not self._resume():
            shutil.rmtree(self.partial)
            self._start()
        unit = self.setup.horizon_unit
        advance(self.used[unit])
        rounds: list[Round] = []
        due, last_saving = time.monotonic() + checkpoint_seconds, 0.0
        length, played = self.setup.horizon - self.used[unit], (self.used["rounds"], self.used["agents"])
        for row in play(self.learner, self.market, self.market_rng, length, unit, played):
            rounds.append(row)
            advance(row.agents if unit == "agents" else 1)
            if (now := time.monotonic()) >= due or len(rounds) == MAX_ROUNDS_IN_A_PIECE:
                self._save_piece(rounds)
                rounds = []
                saving = time.monotonic() - now  # One slow save, such as the first with its imports, means nothing.
                due, last_saving = now + max(checkpoint_seconds, min(saving, last_saving) / MAX_SAVING_SHARE), saving
        last = [self._table(rounds)] if rounds else []
        pieces = (log.read(self._piece(number))[0] for number in range(len(self.schemas)))
        schemas = self.schemas + [table.schema for table in last]
        agents = self.used["agents"] + sum(row.agents for row in rounds)
        log.write(self.folder / log.LOG_NAME, schemas, itertools.chain(pieces, last), self._metadata(agents))
        shutil.rmtree(self.partial, ignore_errors=True)

    def _table(self, rounds: list[Round]) -> pa.Table:
        setup = self.setup
        labels = {"algo": setup.algo_name, "env": setup.env_name, "seed": self.seed, "settings_id": setup.settings_id}
        best = None if self.optimum is None else self.optimum.utility
        return rounds_table(rounds, self.used["rounds"] + 1, labels, self.values, best, self.segments > 1)

    def _save_piece(self, rounds: list[Round]) -> None:
        table = self._table(rounds)
        used = {
            "rounds": self.used["rounds"] + len(rounds),
            "agents": self.used["agents"] + sum(row.agents for row in rounds),
        }
        self.partial.mkdir(exist_ok=True)
        state = {"market_rng": self.market_rng.bit_generator.state, "used": used}
        log.write(self._piece(len(self.schemas)), [table.schema], [table], state)
        self.schemas.append(table.schema)
        self.used = used
        checkpoint.save(self.partial / "checkpoint.npz", self.learner, len(self.schemas))

    def _resume(self) -> bool:
        """Restore the checkpoint and replay the pieces after it. False if the learner strays from them."""
        while (path := self._piece(len(self.schemas))).exists():
            try:
                table, state = log.read(path)
            except UserError:
                break
            self.schemas.append(table.schema.remove_metadata())
            self.market_rng.bit_generator.state, self.used = state["market_rng"], state["used"]
        # Pieces past a damaged or missing one, and their checkpoint, would not follow on from new ones.
        for path in sorted(self.partial.glob("piece-*"))[len(self.schemas) :]:
            (self.partial / "checkpoint.npz").unlink(missing_ok=True)
            path.unlink()
        restored = checkpoint.restore(self.partial / "checkpoint.npz", self.learner, len(self.schemas))
        aware = uses_segments(self.learner)
        for number in range(restored, len(self.schemas)):
            table, _ = log.read(self._piece(number), ["contract", "outcome_counts", "segment"])
            contracts, counts = (np.array(table[name].to_pylist()) for name in ("contract", "outcome_counts"))
            segments = table["segment"].to_pylist() if self.segments > 1 else [0] * len(table)
            for contract, outcome_counts, segment in zip(contracts, counts, segments, strict=True):
                which = {"segment": segment} if aware else {}
                if not np.array_equal(self.learner.ask(**which)[0], contract):
                    return False
                self.learner.tell(contract, outcome_counts, **which)
        return True

    def _metadata(self, agents: int) -> dict[str, Any]:
        setup, money = self.setup, self.market.money()
        return {
            "algo": setup.algo_name,
            "env": setup.env_name,
            "seed": self.seed,
            "settings_id": setup.settings_id,
            "market_id": setup.market_id,
            "config": {
                "algo": setup.algo,
                "env": setup.env,
                "horizon": setup.horizon,
                "horizon_unit": setup.horizon_unit,
            },
            "outcome_values": self.values,
            "max_payments": self.market.max_payments,
            "optimum": None
            if self.optimum is None
            else self.optimum._asdict() | true_profit(self.market, np.asarray(self.optimum.contract)),
            "money": None if money is None else money._asdict(),
            "market": self.market.describe(),
            **self._advice(agents),
            "check_of_fit": self.learner.check_of_fit(),
            "changes": [change._asdict() for change in self.learner.changes_seen()],
            "versions": _versions(),
        }

    def _advice(self, agents: int) -> dict[str, Any]:
        """In a composite market, each segment's as it is at the end, beside its best contract in each phase."""
        market = self.market
        if not isinstance(market, CompositeMarket):
            return {"recommended": recommendation(self.learner, market)}
        phases = [phase for phase in market.phases if phase.start < agents]
        # The interval of a learner that knows no segments is for all of them together.
        unknown = {"interval": None} if self.segments > 1 and not uses_segments(self.learner) else {}
        segments = [
            {
                "name": name,
                "recommended": recommendation(self.learner, phases[-1].markets[number], number) | unknown,
                "optima": [(best := market.best(phase.markets[number])) and best._asdict() for phase in phases],
            }
            for number, name in enumerate(market.names)
        ]
        starts = [phase.start for phase in phases]
        return {"recommended": segments[0]["recommended"], "segments": segments, "phase_starts": starts}


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("contract-bandits", "numpy", "scipy", "pyarrow", "hydra-core", "pyscipopt")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
