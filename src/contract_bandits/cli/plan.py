"""Which episodes a command asks for, checked before any of them starts."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from contract_bandits.checks import SettingError
from contract_bandits.cli.compose import Composed, Composer
from contract_bandits.cli.schema import Experiment
from contract_bandits.experiment.components import explained, target_of
from contract_bandits.experiment.fingerprint import short_hash
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.setup import Setup
from contract_bandits.experiment.status import episode_status
from contract_bandits.protocol import Market


@dataclass
class Request:
    """A plain sweep, or one experiment with its runs."""

    name: str
    experiment: Experiment | None
    out: Path
    jobs: list[Job] = field(default_factory=list)


def _out(composed: Composed) -> Path:
    default = "outputs/runs" if composed.config.experiment is None else "outputs/figures"
    return Path(composed.config.out or default).expanduser().absolute()


def _jobs(composed: Composed) -> list[Job]:
    config, choices = composed
    setup = Setup(choices["algo"], config.algo, choices["env"], config.env, config.horizon, config.horizon_unit)
    seeds = range(config.seeds.first, config.seeds.first + config.seeds.count)
    return [
        Job(setup, tuple(seeds[start : start + config.seeds_per_job]), _out(composed), config.checkpoint_seconds)
        for start in range(0, len(seeds), config.seeds_per_job)
    ]


def plan(composer: Composer, overrides: list[str]) -> list[Request]:
    requests: dict[str, Request] = {}
    for combination in composer.expand(overrides):
        composed = composer.experiment(combination)
        name, experiment = composed.choices.get("experiment") or "", composed.config.experiment
        if experiment is not None and experiment.table is not None:
            experiment = composer.compose(combination).config.experiment
        request = requests.setdefault(name, Request(name, experiment, _out(composed)))
        if experiment is not None:
            with explained("experiment.figure"):
                target_of(experiment.figure)
        for line in [""] if experiment is None else experiment.runs:
            for run in composer.expand_line(line, combination):
                request.jobs += _jobs(composer.compose(run))
    return list(requests.values())


def check(requests: list[Request]) -> None:
    """Build every market and learner once, and try every output folder."""
    markets: dict[str, Market] = {}
    checked = set()
    for setup in (job.setup for request in requests for job in request.jobs):
        # Built before anything is hashed, so that an oversized file is refused and not read.
        if (key := short_hash(setup.env)) not in markets:
            markets[key] = setup.market()
        if setup.settings_id not in checked:
            setup.check(markets[key])
            checked.add(setup.settings_id)
    for out in {request.out for request in requests} | {job.out for request in requests for job in request.jobs}:
        try:
            out.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=out).close()
        except OSError as error:
            raise SettingError("out", f"cannot write to {out} ({error.strerror}); choose another folder") from None


def missing_work(requests: list[Request]) -> tuple[list[Job], int]:
    """The jobs cut down to their unfinished episodes, each once, and how many episodes were finished."""
    seen: set[Path] = set()
    jobs = []
    for job in (job for request in requests for job in request.jobs):
        seeds = []
        for seed, folder in zip(job.seeds, job.folders(), strict=True):
            if folder not in seen and episode_status(folder).state != "finished":
                folder.mkdir(parents=True, exist_ok=True)  # `status` then counts it while it is queued.
                seeds.append(seed)
            seen.add(folder)
        if seeds:
            jobs.append(replace(job, seeds=tuple(seeds)))
    return jobs, len(seen) - sum(len(job.seeds) for job in jobs)
