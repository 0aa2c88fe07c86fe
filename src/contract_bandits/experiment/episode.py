"""Running one episode into its folder, in pieces, going on from whatever an earlier attempt left."""

import itertools
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import checkpoint, log
from contract_bandits.experiment.loop import Round, rounds
from contract_bandits.experiment.metadata import episode_metadata
from contract_bandits.experiment.replay import Diverged, replay_learner, replay_market
from contract_bandits.experiment.rows import fields_given, rounds_table
from contract_bandits.experiment.setup import Setup, generators
from contract_bandits.experiment.sides import CheckedLearner, checked_market
from contract_bandits.protocol import HorizonUnit, Market, has_arrivals
from contract_bandits.support.files import shown
from contract_bandits.support.formatting import counted

MAX_ROUNDS_IN_A_PIECE = 20_000
# A slow disk or a large checkpoint stretches the interval, so that saving takes at most this share.
MAX_SAVING_SHARE = 0.05


class Played(NamedTuple):
    """How far an episode has come."""

    rounds: int = 0
    agents: int = 0

    def plus(self, rounds: list[Round]) -> "Played":
        return Played(self.rounds + len(rounds), self.agents + sum(each.agents for each in rounds))

    def counted_in(self, unit: HorizonUnit) -> int:
        return self.agents if unit == "agents" else self.rounds


class Episode:
    """One seed of a setup, on a `market` that other seeds may share. The caller holds the lock of its `folder`."""

    def __init__(self, setup: Setup, market: Market, seed: int, folder: Path) -> None:
        self.setup = setup
        self.market = market
        self.seed = seed
        self.folder = folder
        self.partial = folder / "partial"
        self.learner_checkpoint = self.partial / "checkpoint.npz"
        self.market_checkpoint = self.partial / "market.npz"
        self.discarded_rounds = 0  # Saved rounds that were not repeated.
        self._start_afresh()

    def _start_afresh(self) -> None:
        # A built-in market clears its state as an episode starts, and keeps what it has solved.
        if has_arrivals(self.market) and not checkpoint.is_built_in(self.market):
            self.market = self.setup.market()
        learner_rng, self.market_rng = generators(self.seed)
        self.learner = self.setup.learner(self.market, learner_rng)
        self.learner_side = CheckedLearner(self.learner, self.market)
        self.market_side = checked_market(self.market, self.market_rng, self.learner_side.told)
        self.schemas: list[pa.Schema] = []  # One for each piece on disk.
        self.saved = Played()

    def run(self, checkpoint_seconds: float, advance: Callable[[int], object]) -> None:
        """Play to the horizon and write the log. `advance` is told of progress, in the horizon's unit."""
        self._resume()
        unit = self.setup.horizon_unit
        advance(self.saved.counted_in(unit))
        unsaved: list[Round] = []
        due = time.monotonic() + checkpoint_seconds
        previous_save_seconds = 0.0
        left = self.setup.horizon - self.saved.counted_in(unit)
        for played in rounds(self.learner_side, self.market_side, left, unit):
            unsaved.append(played)
            advance(played.agents if unit == "agents" else 1)
            now = time.monotonic()
            if now >= due or len(unsaved) == MAX_ROUNDS_IN_A_PIECE:
                self._save_piece(unsaved)
                unsaved = []
                save_seconds = time.monotonic() - now
                # One slow save, such as the first with its imports, means nothing.
                due = now + max(checkpoint_seconds, min(save_seconds, previous_save_seconds) / MAX_SAVING_SHARE)
                previous_save_seconds = save_seconds
        self._write_log(unsaved)

    def _piece(self, number: int) -> Path:
        return self.partial / f"piece-{number:06d}"

    def _table(self, unsaved: list[Round]) -> pa.Table:
        setup = self.setup
        labels = {"algo": setup.algo_name, "env": setup.env_name, "seed": self.seed, "settings_id": setup.settings_id}
        return rounds_table(unsaved, self.saved.rounds + 1, labels, self.learner_side.problem)

    def _save_piece(self, unsaved: list[Round]) -> None:
        table = self._table(unsaved)
        log.joint_schema([*self.schemas[-1:], table.schema])  # Refuse now a piece that could not join the log.
        saved = self.saved.plus(unsaved)
        self.partial.mkdir(exist_ok=True)
        given = fields_given(unsaved, self.learner_side.problem)
        state = _state_of(self.market_rng) | {"used": saved._asdict(), "context": given}
        log.write(self._piece(len(self.schemas)), [table.schema], [table], state)
        self.schemas.append(table.schema)
        self.saved = saved
        # What a learner keeps about people or worths is in none of our checkpoints, so such an episode replays its log.
        if not self.learner_side.has_singled_out:
            checkpoint.save(self.learner_checkpoint, self.learner, len(self.schemas))
        if has_arrivals(self.market):
            checkpoint.save(self.market_checkpoint, self.market, len(self.schemas))

    def _write_log(self, unsaved: list[Round]) -> None:
        last_tables = [self._table(unsaved)] if unsaved else []
        schemas = self.schemas + [table.schema for table in last_tables]
        pieces = (log.read(self._piece(number))[0] for number in range(len(self.schemas)))
        metadata = episode_metadata(self.setup, self.seed, self.learner_side, self.market, self.market_side.optimum)
        if self.discarded_rounds:  # For the summary, since a warning on a cluster's node is easily missed.
            metadata["discarded_rounds"] = self.discarded_rounds
        log.write(self.folder / log.LOG_NAME, schemas, itertools.chain(pieces, last_tables), metadata)
        shutil.rmtree(self.partial, ignore_errors=True)

    def _resume(self) -> None:
        """Bring both sides to the end of the saved pieces: by their checkpoints, and by replaying those after that."""
        rng_states = self._load_pieces()
        replaying: object = self.learner
        try:
            self._catch_up_learner()
            replaying = self.market
            self._catch_up_market(rng_states)
        except Diverged:
            self.discarded_rounds = self.saved.rounds
            self._warn(
                f"{type(replaying).__name__} did not repeat its {counted(self.saved.rounds, 'saved round')}, so they "
                f"are discarded and the episode starts again. {log.WHY_LOGS_DIFFER}"
            )
            shutil.rmtree(self.partial)
            self._start_afresh()

    def _load_pieces(self) -> list[dict[str, Any]]:
        """Take over the sound pieces. Returns the state of the market's generator before each, and after the last."""
        rng_states = [_state_of(self.market_rng)]
        while self._piece(len(self.schemas)).exists():
            try:
                table, state = log.read(self._piece(len(self.schemas)))
            except UserError:
                break
            self.schemas.append(table.schema.remove_metadata())
            rng_states.append(state)
            self.saved = Played(**state["used"])
        # Pieces past a damaged or missing one, and their checkpoints, would not follow on from new ones.
        unusable = sorted(self.partial.glob("piece-*"))[len(self.schemas) :]
        if unusable:
            self._warn(f"a saved piece is damaged or missing, so the rounds from {self.saved.rounds + 1:,} run again")
            for path in [self.learner_checkpoint, self.market_checkpoint, *unusable]:
                path.unlink(missing_ok=True)
        return rng_states

    def _catch_up_learner(self) -> None:
        restored = checkpoint.restore(self.learner_checkpoint, self.learner, len(self.schemas))
        # The pieces of 0.2.0 do not say which of their columns the market gave, and which are somebody's diagnostics.
        likely = self.learner_side.told if has_arrivals(self.market) else ()
        for number in range(restored, len(self.schemas)):
            table, state = log.read(self._piece(number))
            replay_learner(self.learner_side, table, state.get("context", likely))

    def _catch_up_market(self, rng_states: list[dict[str, Any]]) -> None:
        restored = len(self.schemas)  # Without arrivals, its generator is all its state.
        if has_arrivals(self.market):
            restored = checkpoint.restore(self.market_checkpoint, self.market, len(self.schemas))
        state = rng_states[restored]
        checkpoint.restore_generator(self.market_rng, state["market_rng"], state.get("market_spawned", 0))
        for number in range(restored, len(self.schemas)):
            replay_market(self.market_side, log.read(self._piece(number))[0])
        if self.market_rng.bit_generator.state != rng_states[-1]["market_rng"]:
            raise Diverged

    def _warn(self, message: str) -> None:
        print(f"warning: {shown(self.folder)}: {message}", file=sys.stderr)


def _state_of(rng: np.random.Generator) -> dict[str, Any]:
    """Where the market's generator has got to, as a piece stores it."""
    return {"market_rng": rng.bit_generator.state, "market_spawned": checkpoint.children_spawned(rng)}
