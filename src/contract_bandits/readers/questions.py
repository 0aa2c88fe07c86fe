"""What a file leaves open, gathered into one message."""

import gc
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel

from contract_bandits.exceptions import SettingError, UserError

Options = TypeVar("Options", bound=BaseModel)
Result = TypeVar("Result")

MAX_ATTEMPTS = 20


class Question(SettingError):
    """An option that must be set. `answers` are values for it, the likeliest first."""

    def __init__(self, key: str, complaint: str, answers: Sequence[Any]) -> None:
        super().__init__(key, complaint)
        self.args, self.answers = (key, complaint, answers), answers


class Unsettled(SettingError):
    """All the questions, each with the answer that was tried first; and what went wrong even with those answers."""

    def __init__(self, questions: list[Question], problems: list[str]) -> None:
        super().__init__(questions[0].key, questions[0].complaint)
        self.args, self.questions, self.problems = (questions, problems), questions, problems

    def within(self, prefix: str) -> "Unsettled":
        return Unsettled(
            [Question(prefix + one.key, one.complaint, one.answers) for one in self.questions], self.problems
        )

    def __str__(self) -> str:
        lines = [str(question) for question in self.questions]
        if len(lines) > 1:
            lines = [f"{len(lines)} things must be settled:", *(f"  {line}" for line in lines)]
        # Keys get their dots from the runner. Without them the caller is a program.
        spell, space = (_override, " ") if "." in self.key else (_keyword, ", ")
        answers = [spell(question.key, question.answers[0]) for question in self.questions if question.answers]
        if answers:
            lines += ["Add the following, after changing any value that is not right for your file:"]
            lines += [f"  {space.join(answers)}"]
        return "\n".join([*lines, *(f"There is also this: {problem}" for problem in self.problems)])


def settle(attempt: Callable[[Options], Result], options: Options) -> Result:
    """The result of `attempt`. After a question it goes on with a likely answer, only to find the next question."""
    asked: dict[str, Question] = {}
    problems = []
    for _ in range(MAX_ATTEMPTS):
        try:
            with _without_collection():
                result = attempt(options)
        except Question as question:
            if first := asked.get(question.key):  # The answer did not work.
                answers = [answer for answer in first.answers if answer != getattr(options, question.key)]
                if not answers:
                    problems.append(question.complaint)
                    break
                question = Question(first.key, first.complaint, answers)
            asked[question.key] = question
            if not question.answers:
                break
            options = options.model_copy(update={question.key: question.answers[0]})
        except UserError as error:
            if not asked:
                raise
            problems.append(str(error))
            break
        else:
            if not asked:
                return result
            break
    raise Unsettled(list(asked.values()), problems)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows are millions of lists without cycles. Searching them again and again would take longer than reading."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def together(errors: Sequence[UserError]) -> UserError:
    """One message for the mistakes of several readers."""
    unsettled = [error for error in errors if isinstance(error, Unsettled)]
    if not unsettled:
        return errors[0]
    problems = [problem for error in errors for problem in getattr(error, "problems", [str(error)])]
    return Unsettled([question for error in unsettled for question in error.questions], problems)


def listed(names: Sequence[str], most: int = 300) -> str:
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def _keyword(key: str, value: Any) -> str:
    return f"{key}={value!r}"


def _override(key: str, value: Any) -> str:
    """Quoted for Hydra and then for a shell, since the value may be a file's own text."""
    return shlex.quote(f"{key}={_hydra_value(value)}")


def _hydra_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_hydra_value, value))}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if re.fullmatch(r"(?!(?:true|false|null|inf|nan)$)[a-z][\w/.+-]*", value, re.IGNORECASE | re.ASCII):
        return value
    # Names are compared without regard to the kind of space, and no terminal should get a control character.
    value = "".join(filter(str.isprintable, " ".join(value.split())))
    value = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)  # Or OmegaConf would take it for an interpolation.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda end: 2 * end[1] + end[2].replace('"', '\\"'), value) + '"'
