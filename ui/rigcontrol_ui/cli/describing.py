"""Asks the questions that describe a rig, one after another."""

import sys

from rigcontrol.units import System
from rigcontrol_lab import InputError
from rigcontrol_lab.rig.described import problems_with
from rigcontrol_lab.rig.questions import Question, questions
from rigcontrol_ui.cli.common import ask

_UNITS = Question(
    "units", "The lab", "Its units", example="si", choices={"si": "Metric", "us": "US customary"}
)


def ask_for_units() -> System:
    return System(_answer(_UNITS))


def ask_about_the_rig(system: System) -> dict[str, str]:
    _say("Give each quantity with its unit. Enter alone takes the value in brackets.")
    answers: dict[str, str] = {}
    group = ""
    while question := next((each for each in questions(answers, system) if each.key not in answers), None):
        if question.group != group:
            group = question.group
            _say(f"\n{group}")
        answers[question.key] = _answer(question)
    while problems := problems_with(answers, system):
        question = next(each for each in questions(answers, system) if each.key in problems)
        _say(f"\n{question.group}: {answers[question.key]} {problems[question.key]}.")
        answers[question.key] = _answer(question)
    return answers


def _answer(question: Question) -> str:
    prompt = f"  {question.text}"
    if set(question.choices) == {"yes", "no"}:
        prompt += " (yes or no)"
    elif question.choices:
        _say(
            f"{prompt}:\n"
            + "\n".join(f"    {word:<18} {caption}" for word, caption in question.choices.items())
        )
        prompt = "  Your choice"
    elif question.example and not question.default:
        prompt += f", such as {question.example}"
    if question.default:
        prompt += f" [{question.default}]"
    while True:
        try:
            return question.checked(ask(prompt))
        except InputError as error:
            _say(f"  That answer is not valid: {error}.")


def _say(text: str) -> None:
    print(text, file=sys.stderr)
