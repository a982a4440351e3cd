"""What goes wrong, in the words of the program or the node that found it."""
from __future__ import annotations


class Error(Exception):
    """A command or a request failed.

    `field` names the setting at fault, where a node named one. `status` is the HTTP status, or the
    command's exit status; it is 0 if there was no answer.
    """

    def __init__(self, message: str, status: int = 0, field: str = "") -> None:
        super().__init__(message)
        self.status, self.field = status, field


class ResultWarning(UserWarning):
    """A result is doubtful or incomplete. Read it before you publish."""
