"""Text to cards: comments removed, continuation lines joined, characters made plain ASCII."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern

_COMMENT = lazy_pattern(r";|//|(?:^|(?<=[\s,]))\$(?![NGD](?:_|\d))", re.I)
_INCLUDE = lazy_pattern(r"\.(?:inc\w*|lib)(?=[\s\"']|$)", re.I)
_SYMBOLS = str.maketrans({"μ": "u", "Ω": "ohm", "−": "-", "–": "-", "§": None, "\ufeff": None})
_ENCRYPTED = lazy_pattern(
    r"\$CDNENCSTART|\*\s*LTspice Encrypted File|<Binary File>"
    r"|\.prot\w*\s+(?:freelib|ddl|custom|randkey)|\?@@--START ENCRYPTION|<Encrypted Library>",
    re.I,
)
_DECRYPTED = lazy_pattern(r"\$CDNENCFINISH|\*+\s*End\b|\.unprot|\?@@--END ENCRYPTION", re.I)
# Commands that start a program, load code, or touch a file, and the shell-like syntax that can.
_COMMAND = lazy_pattern(
    r"^(?:pre_)?(?:shell|source|codemodel|osdi|use|load|cd|edit|alias|aspice|rspice|gnuplot"
    r"|hardcopy|wr\w*|sn(?:save|load)|eprvcd|f(?:open|read)|bug|\$\S*)(?![\w=])"
    r"|`|^(?!if\b|while\b|dowhile\b|let\b)\w+\b.*[<>]",
    re.I,
)

ENCRYPTED = ".encrypted"
CONTROL = ".control"


@dataclass(frozen=True)
class Card:
    """One logical line, and where it starts."""

    text: str
    file: str
    line: int

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    @property
    def keyword(self) -> str:
        """The first word, in lower case."""
        return self.text.partition(" ")[0].lower()

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")


def excerpt(text: str) -> str:
    """A short, printable piece of a user's text, for a message."""
    text = as_written(text[:300])
    shown = "".join(char if char.isprintable() else "?" for char in text[:40])
    if len(text) > 40:
        shown += "..."
    return f"`{shown}`"


def split_cards(text: str, file: str) -> Iterator[Card]:
    """The cards of one file. A control block or an encrypted block becomes one marker card."""
    parts: list[str] = []
    start = 0
    continued = False
    for number, line in _meaningful_lines(text, file):
        if parts and (continued or line.startswith("+")):
            parts.append(line.removeprefix("+").removesuffix("\\\\"))
        else:
            if parts:
                yield _card(parts, file, start)
            parts, start = [line.removesuffix("\\\\")], number
        continued = line.endswith("\\\\")
    if parts:
        yield _card(parts, file, start)


def _card(parts: list[str], file: str, line: int) -> Card:
    text = " ".join(parts)
    if include := _INCLUDE.match(text):
        keyword = ".lib" if include[0].lower() == ".lib" else ".include"
        return Card(f"{keyword} {text[include.end() :].strip()}", file, line)
    text = " ".join(text.split())
    if text.lower().startswith(".ends*"):
        text = ".ends"
    elif text.lower().startswith((".subckt ", "x")):  # IsSpice: X1 a b NAME {R=1}
        text = re.sub(r"(?<![= ]) ?\{ ?(\w++ ?=(?!=)[^{}]*+)\}$", r" params: \1", text)
    return Card(text, file, line)


def _meaningful_lines(text: str, file: str) -> Iterator[tuple[int, str]]:
    control: Card | None = None
    encrypted = False
    for number, raw in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = raw.strip().lstrip("\ufeff")
        if line.startswith("*#"):
            _refuse_command(Card(line[2:], file, number))
            if re.match(r"\*#\s?[a-z]", line):
                yield number, CONTROL
        elif control:
            if line.lower().startswith(".endc"):
                control = None
            else:
                _refuse_command(Card(line, file, number))
        elif encrypted:
            encrypted = not _DECRYPTED.match(line)
        elif _ENCRYPTED.match(line):
            encrypted = True
            yield number, ENCRYPTED
        elif line.lower().startswith(CONTROL):
            control = Card(CONTROL, file, number)
            yield number, CONTROL
        elif line and line[0] != "*" and (line := _without_comment(line)):
            yield number, line
    if control:
        raise control.error("this .control block has no .endc. Add one, or delete the block.")


def _refuse_command(card: Card) -> None:
    if card.text.startswith(("*", "#")):
        return
    for command in card.text.split(";"):
        if _COMMAND.search(command.strip()):
            raise card.error(
                f"the ngspice command {excerpt(command.strip())} can run a program or touch a "
                "file. cmsim reads SPICE files as data and runs no commands: delete the line."
            )


def _without_comment(line: str) -> str:
    if _INCLUDE.match(line):  # a path keeps its characters
        return line
    line = _COMMENT.split(plain_text(line), maxsplit=1)[0].strip()
    return "" if line.startswith("*") else line


def plain_text(text: str) -> str:
    """Printable ASCII. Other letters are written as code points, so that names stay different.

    The character # is written so too. ngspice comments out a card that it rewrites by replacing
    its first letter with *, and it runs any line that starts with *# as a command.
    """
    text = text.replace("\t", " ")
    if text.isascii() and text.isprintable() and "#" not in text:
        return text
    text = unicodedata.normalize("NFKC", text).translate(_SYMBOLS)
    return re.sub(r"[^ -~]|#", _by_code_point, text)


def _by_code_point(match: re.Match[str]) -> str:
    return f"_u{ord(match[0]):04x}" if match[0].isprintable() else " "


def as_written(name: str) -> str:
    """A name with the letters put back that `plain_text` gave by code point."""

    def letter(match: re.Match[str]) -> str:
        char = chr(int(match[1], 16))
        return char if plain_text(char) == match[0] else match[0]

    return re.sub(r"_u([0-9a-f]{4})", letter, name)
