"""Failures that the user can mend."""

from pydantic import ValidationError


class UserError(Exception):
    """Ends the command with this one line and no traceback. It says what is wrong and what to do."""


def explain(error: ValidationError) -> str:
    """One line naming each field and its problem. It quotes no value, since a value may be a secret."""
    problems = []
    for problem in error.errors(include_url=False, include_input=False):
        field = ".".join(str(part) for part in problem["loc"]) or "message"
        cause = "unknown key" if problem["type"] == "extra_forbidden" else problem["msg"]
        problems.append(f"{field}: {cause.removeprefix('Value error, ')}")
    return "; ".join(problems)
