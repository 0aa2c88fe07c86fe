"""Asking the user for the options that an ambiguous file needs, all in one message."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.messages import Message, Setting, joined

Options = TypeVar("Options", bound=BaseModel)
Result = TypeVar("Result")

MAX_ATTEMPTS = 20


class Question(SettingError):
    """An option that must be set. `answers` are values for it, the likeliest first.

    Its kind is "ambiguous" where the file leaves the option open, and "bad_value" where the user's does not fit.
    """

    kind = "ambiguous"

    def __init__(self, key: str, complaint: str, answers: Sequence[Any], *, kind: str | None = None) -> None:
        super().__init__(key, complaint, kind=kind)
        self.args = (key, complaint, answers)  # Pickling calls the constructor with these.
        self.answers = answers

    def with_answers(self, answers: Sequence[Any]) -> "Question":
        return Question(self.key, self.complaint, answers, kind=self.kind)


class OpenQuestions(SettingError):
    """All the questions about some files, and the `problems` that remained even with the suggested answers.

    Its kind and its key are those of the first question.
    """

    def __init__(self, questions: list[Question], problems: list[str]) -> None:
        first = questions[0]
        super().__init__(first.key, first.complaint, kind=first.kind)
        self.args = (questions, problems)
        self.questions = questions
        self.problems = problems

    @property
    def unspelled(self) -> str:
        lines = [question.unspelled for question in self.questions]
        if len(lines) > 1:
            lines = [joined("\n  ", [f"{len(lines)} things must be settled:", *lines])]
        likeliest = tuple(Setting(one.key, one.answers[0]) for one in self.questions if one.answers)
        if likeliest:
            lines.append("Add the following, after changing any value that is not right for your file:")
            lines.append(Message("  {settings}", settings=likeliest))
        lines += [Message("There is also this: {problem}", problem=problem) for problem in self.problems]
        return joined("\n", lines)

    def within(self, prefix: str) -> "OpenQuestions":
        questions = [question.within(prefix) for question in self.questions]
        problems: list[str] = [Message(problem).within(prefix) for problem in self.problems]
        return OpenQuestions(questions, problems).spelled(self.spelling)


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
                question = first.with_answers(answers)
            asked[question.key] = question
            if not question.answers:
                break
            options = options.model_copy(update={question.key: question.answers[0]})
        except UserError as error:
            if not asked:
                raise
            problems.append(error.unspelled)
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
            problems.append(error.unspelled)
    return OpenQuestions(questions, problems) if questions else errors[0]


def listed(names: Sequence[str], most: int = 300) -> str:
    """Quote the first `most` names, and count the rest."""
    more = f", and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
