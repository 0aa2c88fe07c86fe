"""A lock between processes that its holder's death releases, on any file system."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLease

# Shorter frees a dead node's lock sooner; longer spares a holder that a long solver call keeps from renewing it.
LEASE_SECONDS = 30.0
NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock `path`. Unless `wait` is set, raise `filelock.Timeout` if another process has it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, fallback_to_soft=False).acquire(blocking=wait))
        except OSError as error:
            if error.errno not in NO_FLOCK:
                raise
            # The library's own fallback is a marker file, which a holder on another host leaves for ever.
            stack.enter_context(SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS).acquire(blocking=wait))
        yield
