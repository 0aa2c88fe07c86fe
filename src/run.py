"""`python -m run` is `contract-bandits run`."""

import sys

from contract_bandits.cli.main import main

if __name__ == "__main__":
    sys.argv.insert(1, "run")
    sys.exit(main())
