"""Reading a config file: once a command, and only if it is of a size that OmegaConf can build."""

import codecs
import functools
import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from omegaconf import Container, OmegaConf

from contract_bandits.exceptions import UserError
from contract_bandits.runner.configs import TEXT_KEYS

MAX_BYTES = 10_000_000
MAX_DEPTH = 32
MAX_ALIASED_VALUES = 20_000
MAX_INCLUDES = 500
HEADER_LENGTH = 512  # Where Hydra looks for `# @package`.
PlainLoader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # It leaves every value as text.


def load(path: Path) -> tuple[str, Container]:
    """The start of the file, for its header, and a fresh copy of its config as the command first found it."""
    header, config = _first_reading(path.absolute())
    return header, pickle.loads(config)


def forget() -> None:
    """Have the next command read the files anew."""
    _first_reading.cache_clear()
    check_includes.cache_clear()


@functools.cache
def check_includes(path: Path, root: Path) -> int:
    """Count the files under `root` that the defaults list leads to, with repeats, since Hydra composes each anew."""
    count = 0
    for name in _default_names(path):
        folder = root if name.startswith("/") else path.parent
        count += 1 + check_includes(folder / f"{name.lstrip('/')}.yaml", root)
    if count > MAX_INCLUDES:
        raise UserError(
            f"{path}: its defaults list leads to more than the limit of {MAX_INCLUDES} configs", kind="too_large"
        )
    return count


def _default_names(path: Path) -> Iterator[str]:
    """The configs in the file's defaults list, as `option` or `group/option`, without their packages."""
    if not path.is_file():
        return
    _, config = load(path)
    defaults = _value_at(OmegaConf.to_container(config), "defaults")
    if not isinstance(defaults, list):
        return
    for entry in defaults:
        options_by_group = entry if isinstance(entry, dict) else {"": entry}
        for group, options in options_by_group.items():
            for option in options if isinstance(options, list) else [options]:
                parts = [str(group).removeprefix("optional "), option]
                yield "/".join(str(part).partition("@")[0] for part in parts if part)


@functools.cache
def _first_reading(path: Path) -> tuple[str, bytes]:
    if path.stat().st_size > MAX_BYTES:
        raise UserError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes", kind="too_large")
    data = path.read_bytes()
    # Windows editors add a byte-order mark, behind which Hydra would miss the header.
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = data.decode(encoding)
        _check_size(text, path)
        config = OmegaConf.load(io.StringIO(text))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}, line {line}: this is not UTF-8; save the file as that", kind="damaged_file") from None
    except yaml.YAMLError as error:
        if "maximum nesting depth" in str(error):  # The scanner reads ahead, and has a higher limit of its own.
            raise _too_deep(path) from None
        raise UserError(
            f"{path}: " + " ".join(str(error).replace('"<unicode string>", ', "").split()), kind="damaged_file"
        ) from None
    _keep_text(config, text)
    return text[:HEADER_LENGTH], pickle.dumps(config)  # Held in memory only: it is the quickest deep copy.


def _too_deep(path: Path) -> UserError:
    return UserError(f"{path} is nested more deeply than the limit of {MAX_DEPTH} levels", kind="too_large")


@dataclass
class _Extent:
    """The size of a YAML value once its aliases are expanded."""

    anchor: str | None = None
    values: int = 1
    depth: int = 0


def _check_size(text: str, path: Path) -> None:
    """Refuse too deep or too large a file, by the parser's events: those need no recursion and copy no alias."""
    open_nodes = [_Extent()]
    anchored: dict[str | None, _Extent] = {}
    aliased = 0
    for event in yaml.parse(text, PlainLoader):
        ended = None
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append(_Extent(event.anchor))
        elif isinstance(event, yaml.CollectionEndEvent | yaml.ScalarEvent):
            ended = _Extent(event.anchor) if isinstance(event, yaml.ScalarEvent) else open_nodes.pop()
            anchored[ended.anchor] = ended
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise UserError(
                    f"{path}: the alias *{event.anchor} does not follow a complete value of that name",
                    kind="damaged_file",
                )
            ended = anchored[event.anchor]
            aliased += ended.values
        if ended is not None:
            open_nodes[-1].values += ended.values
            open_nodes[-1].depth = max(open_nodes[-1].depth, ended.depth + 1)
        if len(open_nodes) - 2 + open_nodes[-1].depth > MAX_DEPTH:
            raise _too_deep(path)
        if aliased > MAX_ALIASED_VALUES:
            raise UserError(
                f"{path}: its aliases stand for more than the limit of {MAX_ALIASED_VALUES:,} values", kind="too_large"
            )


def _keep_text(config: Container, text: str) -> None:
    """Put back the names of folders, such as 2024_01_05 or 1.10, that YAML has read as numbers."""
    values = OmegaConf.to_container(config)
    for key in TEXT_KEYS:
        number = _value_at(values, key)
        if isinstance(number, int | float):
            written = _value_at(yaml.load(text, PlainLoader), key)
            OmegaConf.update(config, key, str(number) if written is None else written)


def _value_at(tree: Any, key: str) -> Any:
    for part in key.split("."):
        tree = tree.get(part) if isinstance(tree, dict) else None
    return tree
