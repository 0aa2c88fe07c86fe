"""All that relies on Hydra's insides or on its version. It is the reason for the upper bound on `hydra-core`.

| Module | Relies on | For the guarantee that |
|---|---|---|
| `application` | The private flag parser, and how `hydra.main` runs | flags stand anywhere; errors are one line |
| | How callbacks are called, and the config that they get | jobs are checked before they start |
| `config_cache` | Hydra copying OmegaConf's cache to each job | a sweep runs as it was launched |
| `config_source` | Private classes that read and compose files | each file is read once, within limits |
| | Replacing Hydra's own default configs | a user's primary config keeps every guarantee |
| `jobs` | What Hydra sets up around a job | settings resolve in the check as they will in the job |
| `launchers` | How launchers compose and number their jobs | finished jobs are not launched again |
| | The insides of the joblib and submitit launchers | one lost job does not end the others |
| `messages` | The wording of Hydra's errors | a mistake gets one line that names its mend |
| `versions` | What Hydra 1.4 and OmegaConf 2.4 renamed | the runner works on both, without warnings |

`tests/cli` would show a change in any of these, and `make test-hydra-next` runs it on the next Hydra.
"""
