"""Running one episode into its folder, in pieces, going on from whatever an earlier attempt left."""

import itertools
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import checkpoint, log
from contract_bandits.experiment.answers import as_floats
from contract_bandits.experiment.loop import CheckedOffers, OptionalArguments, Played, Round, play
from contract_bandits.experiment.market_step import segments_of, values_vary
from contract_bandits.experiment.metadata import episode_metadata
from contract_bandits.experiment.offer_values import VALUES_COLUMN
from contract_bandits.experiment.returning_step import AGENT_COLUMN
from contract_bandits.experiment.rows import rounds_table
from contract_bandits.experiment.setup import Setup, generators
from contract_bandits.markets.returning import Returning
from contract_bandits.protocol import Floats, Market
from contract_bandits.support.files import shown
from contract_bandits.support.formatting import counted

MAX_ROUNDS_IN_A_PIECE = 20_000
# A slow disk or a large checkpoint stretches the interval, so that saving takes at most this share.
MAX_SAVING_SHARE = 0.05


class Episode:
    """One seed of a setup. The caller holds the lock of its `folder`."""

    def __init__(self, setup: Setup, market: Market, seed: int, folder: Path) -> None:
        self.setup = setup
        self.market = market
        self.seed = seed
        self.folder = folder
        self.partial = folder / "partial"
        self.checkpoint = self.partial / "checkpoint.npz"
        self.values = as_floats(market.outcome_values)
        self.optimum = market.optimum()
        self.segments = segments_of(market)
        self.discarded_rounds = 0  # Saved rounds that the learner did not repeat.
        self._start_afresh()

    def _start_afresh(self) -> None:
        learner_rng, self.market_rng = generators(self.seed)
        self.learner = self.setup.learner(self.values, self.market.max_payments, learner_rng, self.segments)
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
        rounds = play(
            self.learner, self.market, self.market_rng, self.setup.horizon, unit, self.saved, self._saved_offers()
        )
        for played in rounds:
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

    def _saved_offers(self) -> Iterator[tuple[Floats, int]]:
        for number in range(len(self.schemas)):
            table, _ = log.read(self._piece(number), ["contract", "agents"])
            yield from zip(np.array(table["contract"].to_pylist()), table["agents"].to_pylist(), strict=True)

    def _table(self, unsaved: list[Round]) -> pa.Table:
        setup = self.setup
        labels = {"algo": setup.algo_name, "env": setup.env_name, "seed": self.seed, "settings_id": setup.settings_id}
        best = None if self.optimum is None else float(self.optimum.utility)
        return rounds_table(unsaved, self.saved.rounds + 1, labels, self.values, best, segmented=self.segments > 1)

    def _save_piece(self, unsaved: list[Round]) -> None:
        table = self._table(unsaved)
        log.joint_schema([*self.schemas[-1:], table.schema])  # Refuse now a piece that could not join the log.
        saved = self.saved.plus(unsaved)
        self.partial.mkdir(exist_ok=True)
        state = {"market_rng": self.market_rng.bit_generator.state, "used": saved._asdict()}
        log.write(self._piece(len(self.schemas)), [table.schema], [table], state)
        self.schemas.append(table.schema)
        self.saved = saved
        # What a learner keeps about people or worths is in none of our checkpoints, so such an episode replays its log.
        if not OptionalArguments(self.learner, self.market).tells_offers_apart:
            checkpoint.save(self.checkpoint, self.learner, len(self.schemas))

    def _write_log(self, unsaved: list[Round]) -> None:
        last_tables = [self._table(unsaved)] if unsaved else []
        schemas = self.schemas + [table.schema for table in last_tables]
        pieces = (log.read(self._piece(number))[0] for number in range(len(self.schemas)))
        agents = self.saved.plus(unsaved).agents
        metadata = episode_metadata(self.setup, self.seed, self.learner, self.market, self.optimum, agents)
        if self.discarded_rounds:  # For the summary, since a warning on a cluster's node is easily missed.
            metadata["discarded_rounds"] = self.discarded_rounds
        log.write(self.folder / log.LOG_NAME, schemas, itertools.chain(pieces, last_tables), metadata)
        shutil.rmtree(self.partial, ignore_errors=True)

    def _resume(self) -> None:
        """Bring the learner to the end of the saved pieces: by its checkpoint, and by replaying those after that."""
        self._load_pieces()
        restored = checkpoint.restore(self.checkpoint, self.learner, len(self.schemas))
        if all(self._replay(self._piece(number)) for number in range(restored, len(self.schemas))):
            return
        self.discarded_rounds = self.saved.rounds
        self._warn(
            f"{type(self.learner).__name__} did not repeat its {counted(self.saved.rounds, 'saved round')}, so they "
            f"are discarded and the episode starts again. {log.WHY_LOGS_DIFFER}"
        )
        shutil.rmtree(self.partial)
        self._start_afresh()

    def _load_pieces(self) -> None:
        """Take over the sound pieces, and the market's generator after them."""
        while self._piece(len(self.schemas)).exists():
            try:
                table, state = log.read(self._piece(len(self.schemas)))
            except UserError:
                break
            self.schemas.append(table.schema.remove_metadata())
            self.market_rng.bit_generator.state = state["market_rng"]
            self.saved = Played(**state["used"])
        # Pieces past a damaged or missing one, and their checkpoint, would not follow on from new ones.
        unusable = sorted(self.partial.glob("piece-*"))[len(self.schemas) :]
        if unusable:
            self._warn(f"a saved piece is damaged or missing, so the rounds from {self.saved.rounds + 1:,} run again")
            self.checkpoint.unlink(missing_ok=True)
        for path in unusable:
            path.unlink()

    def _replay(self, piece: Path) -> bool:
        """Tell the learner a piece's outcomes. False as soon as it offers another contract than it did then."""
        table, _ = log.read(piece, ["contract", "outcome_counts", "segment", AGENT_COLUMN, VALUES_COLUMN])
        contracts = np.array(table["contract"].to_pylist())
        outcome_counts = np.array(table["outcome_counts"].to_pylist())
        segments = table["segment"].to_pylist() if self.segments > 1 else [0] * len(table)
        agents = table[AGENT_COLUMN].to_pylist() if isinstance(self.market, Returning) else [None] * len(table)
        worths = list(np.array(table[VALUES_COLUMN].to_pylist())) if values_vary(self.market) else [None] * len(table)
        arguments = OptionalArguments(self.learner, self.market)
        offers = CheckedOffers(self.learner, self.market)
        for contract, counts, segment, agent, values in zip(
            contracts, outcome_counts, segments, agents, worths, strict=True
        ):
            for_ask, for_tell = arguments.for_round(segment, agent, values)
            offered, _ = offers.ask(for_ask)
            if not np.array_equal(offered, contract):
                return False
            self.learner.tell(contract, counts, **for_tell)
        return True

    def _warn(self, message: str) -> None:
        print(f"warning: {shown(self.folder)}: {message}", file=sys.stderr)
