"""Asking the user for the options that an ambiguous file needs, all in one message."""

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
        self.args = (key, complaint, answers)  # Pickling calls the constructor with these.
        self.answers = answers


class OpenQuestions(SettingError):
    """All the questions about some files, and the `problems` that remained even with the suggested answers."""

    def __init__(self, questions: list[Question], problems: list[str]) -> None:
        super().__init__(questions[0].key, questions[0].complaint)
        self.args = (questions, problems)
        self.questions = questions
        self.problems = problems

    def within(self, prefix: str) -> "OpenQuestions":
        questions = [Question(prefix + one.key, one.complaint, one.answers) for one in self.questions]
        return OpenQuestions(questions, self.problems)

    def __str__(self) -> str:
        return self.describe(self._suggestion())

    def describe(self, suggestion: str) -> str:
        """The whole message, with the likeliest answers as `suggestion` writes them."""
        lines = [str(question) for question in self.questions]
        if len(lines) > 1:
            lines = [f"{len(lines)} things must be settled:", *(f"  {line}" for line in lines)]
        if suggestion:
            lines.append("Add the following, after changing any value that is not right for your file:")
            lines.append(f"  {suggestion}")
        lines += [f"There is also this: {problem}" for problem in self.problems]
        return "\n".join(lines)

    def _suggestion(self) -> str:
        """The likeliest answers, ready to paste."""
        answers = [(question.key, question.answers[0]) for question in self.questions if question.answers]
        # Keys get their dots from the runner. Without them the caller is a Python program.
        if "." in self.key:
            return " ".join(_override(key, value) for key, value in answers)
        return ", ".join(f"{key}={value!r}" for key, value in answers)


def run_or_ask(attempt: Callable[[Options], Result], options: Options) -> Result:
    """Return `attempt(options)`, or raise `OpenQuestions` with everything that it needs to know.

    After a question, the attempt is repeated with the likeliest answer. That serves only to find the next question:
    a result that rests on a guess is never returned.
    """
    asked: dict[str, Question] = {}
    problems = []
    for _ in range(MAX_ATTEMPTS):
        try:
            with _garbage_collector_paused():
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
    raise OpenQuestions(list(asked.values()), problems)


@contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Rows are millions of lists without cycles. Scanning them again and again would take longer than reading."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def combine_errors(errors: Sequence[UserError]) -> UserError:
    """Combine the errors of several readers into one. If none has a question, the first stands for all."""
    questions: list[Question] = []
    problems: list[str] = []
    for error in errors:
        if isinstance(error, OpenQuestions):
            questions += error.questions
            problems += error.problems
        else:
            problems.append(str(error))
    return OpenQuestions(questions, problems) if questions else errors[0]


def listed(names: Sequence[str], most: int = 300) -> str:
    """Quote the first `most` names, and count the rest."""
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def _override(key: str, value: Any) -> str:
    """Write `key=value` quoted for Hydra and then for a shell, since the value may be a file's own text."""
    return shlex.quote(f"{key}={_hydra_value(value)}")


def _hydra_value(value: Any) -> str:
    """Write a value in Hydra's override grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(_hydra_value, value))}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if re.fullmatch(r"(?!(?:true|false|null|inf|nan)$)[a-z][\w/.+-]*", value, re.IGNORECASE | re.ASCII):
        return value
    # Names are compared without regard to the kind of space, and no terminal should get a control character.
    value = "".join(filter(str.isprintable, " ".join(value.split())))
    value = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)  # Or OmegaConf would take it for an interpolation.
    # Backslashes escape only before a quote, which includes the closing one.
    value = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + match[2].replace('"', '\\"'), value)
    return f'"{value}"'
