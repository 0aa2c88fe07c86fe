"""A user's code that reports what it sees, or misbehaves on request."""

import io
import json
import logging
import os
import signal
import sys
import uuid
import zipfile
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from omegaconf import OmegaConf

from contract_bandits import Learner, Offer


class Recorder(Callback):
    """Writes one file for each event into `events`, in the folder where the command was given."""

    def write(self, config, event, /, **facts):
        (folder := Path(config.hydra.runtime.cwd, "events")).mkdir(exist_ok=True)
        text = json.dumps({"event": event} | facts, sort_keys=True)
        (folder / uuid.uuid4().hex).write_text(text.replace(config.hydra.runtime.cwd, ""))

    def on_run_start(self, config, **_):
        self.write(config, "run_start")

    def on_run_end(self, config, **_):
        self.write(config, "run_end")

    def on_multirun_start(self, config, **_):
        self.write(config, "multirun_start", sweeper=config.hydra.sweeper._target_)

    def on_multirun_end(self, config, **_):
        self.write(config, "multirun_end", sweeper=config.hydra.sweeper._target_)

    def on_job_end(self, config, job_return, **_):
        hydra = OmegaConf.to_container(config.hydra)
        self.write(
            config,
            "job",
            overrides=job_return.overrides,
            config=OmegaConf.to_container(job_return.cfg),
            resolved=OmegaConf.to_container(job_return.cfg, resolve=True),
            working_dir=job_return.working_dir,
            job={key: value for key, value in hydra["job"].items() if key not in ("name", "id")},
            choices=hydra["runtime"]["choices"],
            launcher=hydra["launcher"],
            callbacks=hydra["callbacks"],
            status=job_return.status.name,
        )


class Stamp(Callback):
    def on_multirun_start(self, config, **_):
        Path(config.hydra.sweep.dir).mkdir(parents=True)
        Path(config.hydra.sweep.dir, "stamp").touch()


class Interrupter:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


class Probe(Learner):
    def __init__(self, problem, rng, *, act, note=None):
        self.act, self.note = act, note
        if act == "exit_at_once":
            sys.exit(0)

    def ask(self):
        if self.act == "exit":
            sys.exit(0)
        if self.act == "die" or (self.act == "die_once" and not Path("died").exists()):
            Path("died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if self.act == "time_out":
            os.kill(os.getpid(), signal.SIGUSR2)
        if self.act == "interrupt_in_destructor":
            Interrupter()
        if self.act == "interrupt_in_archive":  # As while a checkpoint is saved: closing it raises a ValueError.
            with zipfile.ZipFile(io.BytesIO(), "w") as archive:
                self.member = archive.open("member", "w")
                signal.raise_signal(signal.SIGINT)
        if self.act == "edit":
            Path("own/algo/probe.yaml").write_text("{{{")
        logging.getLogger(__name__).debug("asked")
        return Offer([0.0, 0.2])

    def tell(self, contract, outcome_counts):
        pass

    def diagnostics(self):
        if self.act != "look":
            return {}
        return {
            "cwd": str(Path.cwd()),
            "colour": os.environ.get("COLOUR", ""),
            "num": HydraConfig.get().job.get("num", -1),
        }

    def recommend(self):
        return [0.0, 0.2]
