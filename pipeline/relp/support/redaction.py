"""Keeping passwords, and values that the config took from the environment, out of all that is shown or stored."""

import re
from urllib.parse import unquote

HIDDEN = "***"
SECRET_NAME = r"[\w.-]*(?:password|passwd|pwd|passphrase|secret|token|api[_-]?key|access[_-]?key|secret[_-]?key)"
_IN_QUERY = re.compile(
    rf"((?:^|[?&;\s'\"\0]|%3B|%3D|odbc_connect=){SECRET_NAME}(?:=|%3D))(?:(?!&\w+=)\S)+", re.IGNORECASE
)
# A user's name may hold an @, and so may the password. A lone name before a web host is a token.
_BEFORE_HOST = re.compile(r"(://[^/:\s]*:(?!\d{2,5}/))\S*(?=@)|(https?://)[^/:\s]+(?=@(?!\S*@))")
_concealed: dict[str, str] = {}


def conceal(value: str, shown: str) -> None:
    """From now on, `redact` puts `shown` in the place of this text."""
    if value != shown:
        _concealed.update(dict.fromkeys([value, repr(value)[1:-1]], shown))


def concealed() -> dict[str, str]:
    """For another process, which must hide the same."""
    return dict(_concealed)


def redact(text: str, shortest: int = 8) -> str:
    """Concealed values under `shortest` characters stay, since ordinary text has the likes of "20" by chance."""
    for value in sorted(_concealed, key=len, reverse=True):
        if len(value) >= shortest and value in text:
            pattern = re.escape(value) if len(value) >= 8 else rf"(?<![\w.]){re.escape(value)}(?!\w|\.\w)"
            text = re.sub(pattern, _concealed[value].replace("\\", r"\\"), text)
    return _hide_in_addresses(text)


def redact_error(text: str) -> str:
    """An error often quotes a value, so short ones are hidden too."""
    return redact(text, shortest=3)


def hide_password(uri: str) -> str:
    """Of one whole address, whose password may hold spaces."""
    return _hide_in_addresses(uri.replace(" ", "\0")).replace("\0", " ")


def without_passwords_of(uri: str, text: str) -> str:
    """For a library's message, which may quote any piece of the address."""
    whole = uri.replace(" ", "\0")
    matches = [*_IN_QUERY.finditer(whole), *_BEFORE_HOST.finditer(_IN_QUERY.sub(r"\1", whole))]
    for password in (match[0].removeprefix(match[1] or match[2]).replace("\0", " ") for match in matches):
        pieces = [piece for piece in re.split(r"[@/:?#\s]", password) if len(piece) > 2]
        for piece in filter(None, [password, unquote(password), *pieces]):
            text = re.sub(rf"(?<!\w){re.escape(piece)}(?!\w)", HIDDEN, text)
    return text


def _hide_in_addresses(text: str) -> str:
    return _BEFORE_HOST.sub(rf"\1\2{HIDDEN}", _IN_QUERY.sub(rf"\1{HIDDEN}", text))
