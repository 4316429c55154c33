"""A file with its `.include` and `.lib` cards replaced by what they name."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath

from cmsim.errors import InputError
from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import Card, excerpt, split_cards
from cmsim.formats.text import read_text

MAX_BYTES = 20_000_000
MAX_LINES = 500_000
MAX_FILES = 200
MAX_DEPTH = 16

_WORD = lazy_pattern(r"\"([^\"]*)\"|'([^']*)'|(\S+)")
_LTSPICE_STOCK = lazy_pattern(r"standard\.(?:dio|bjt|mos|jft)", re.I)


class IncludeReader:
    """Reads one file and all that it includes. The limits on size apply to them together."""

    def __init__(self) -> None:
        self.notices: list[str] = []
        self._open: list[tuple[Path, str | None]] = []
        self._files = self._bytes = self._lines = 0

    def text(self, path: Path) -> str:
        """A file's text, counted against the limits."""
        text = read_text(path, limit=MAX_BYTES)
        self._files += 1
        self._bytes += len(text)
        self._lines += max(text.count("\n"), text.count("\r"))
        for used, limit, what in (
            (self._files, MAX_FILES, "files"),
            (self._bytes, MAX_BYTES, "bytes"),
            (self._lines, MAX_LINES, "lines"),
        ):
            if used > limit:
                raise InputError(
                    f"{path.name}: a SPICE file and its includes may come to {limit:,} {what} at "
                    "most. Copy the models that you need into a smaller file."
                )
        return text

    def inline(self, path: Path, cards: list[Card], section: str | None = None) -> Iterator[Card]:
        """The cards, or those of one `.lib` section, with every include expanded."""
        self._open.append((path.resolve(), section))
        for card in _section(cards, section):
            if card.keyword in (".include", ".lib"):
                yield from self._include(card, path.parent)
            else:
                yield card
        self._open.pop()

    def _include(self, card: Card, folder: Path) -> Iterator[Card]:
        readings = _possible_targets(card)
        for name, section in readings:
            if path := _find(name, folder):
                yield from self._enter(card, path, section)
                return
        name = readings[0][0]
        if _LTSPICE_STOCK.fullmatch(PureWindowsPath(name).name):
            self.notices.append(f"{card.where}: skipped LTspice's own library, which is not here.")
            return
        raise card.error(
            f"cannot find the included file {excerpt(PureWindowsPath(name).name)}. Correct the "
            f"path, or put the file beside {card.file}."
        )

    def _enter(self, card: Card, path: Path, section: str | None) -> Iterator[Card]:
        if (path.resolve(), section) in self._open:
            raise card.error(f"{path.name} includes itself. Delete this line to break the loop.")
        if len(self._open) > MAX_DEPTH:
            raise card.error(f"includes are nested more than {MAX_DEPTH} deep. Merge some files.")
        cards = list(split_cards(self.text(path), path.name))
        sections = _section_starts(cards)
        if section is not None and section not in sections.values():
            known = _listed(sections.values())
            raise card.error(f"{path.name} has no section {excerpt(section)}. It has: {known}.")
        if section is None and sections and not any(_section(cards, None)):
            first = next(iter(sections.values()))
            raise card.error(
                f"{path.name} has only the sections {_listed(sections.values())}. Choose one, as "
                f"in: .lib {path.name} {first}"
            )
        yield from self.inline(path, cards, section)


def section_names(cards: list[Card]) -> list[str]:
    """The names of a file's `.lib` sections, in lower case."""
    return list(dict.fromkeys(_section_starts(cards).values()))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(list(names)[:12]) or "none"


def _possible_targets(card: Card) -> list[tuple[str, str | None]]:
    """What the card may mean, as (file, section). A path with spaces need not be quoted."""
    argument = card.text.partition(" ")[2]
    words = []
    for match in _WORD.finditer(argument[:4096]):
        if (match[3] or "").startswith((";", "$ ")) or match[3] == "$":
            break
        words.append(match[1] or match[2] or (match[3] or "").partition(";")[0])
        if ";" in (match[3] or ""):
            break
    if not any(words):
        raise card.error(f"{card.keyword} names no file.")
    readings: list[tuple[str, str | None]] = [(" ".join(words), None)]
    if card.keyword == ".lib" and len(words) > 1:
        readings.append((" ".join(words[:-1]), words[-1].lower()))
    return readings


def _section_starts(cards: list[Card]) -> dict[int, str]:
    """Index and name of each `.lib NAME` that an `.endl` closes."""
    starts = {}
    latest = None
    for index, card in enumerate(cards):
        if card.keyword == ".lib" and len(card.text.partition(";")[0].split()) == 2:
            latest = index
        elif card.keyword == ".endl" and latest is not None:
            starts[latest] = _possible_targets(cards[latest])[0][0].lower()
            latest = None
    return starts


def _section(cards: list[Card], wanted: str | None) -> Iterator[Card]:
    starts = _section_starts(cards)
    if wanted is None and len(starts) == 1 and min(starts) == 0:  # the file is its one section
        wanted = starts[0]
    current = None
    for index, card in enumerate(cards):
        if index in starts:
            current = starts[index]
        elif card.keyword == ".endl":
            current = None
        elif current == wanted:
            yield card


def _find(name: str, folder: Path) -> Path | None:
    """The file as named, in any letter case; failing that, one of that name in the folder."""
    name = name.replace("\\", "/")
    candidates = [folder / PureWindowsPath(name).name]
    if not name.startswith("//"):  # looking at a network share would contact its host
        candidates.insert(0, folder / name)
    for candidate in candidates:
        try:
            if (path := _in_any_letter_case(candidate)).is_file():
                return path
        except (OSError, ValueError):
            continue
    return None


def _in_any_letter_case(path: Path) -> Path:
    found = Path()
    for part in path.parts:
        if not (found / part).exists():
            same = (entry.name for entry in found.iterdir() if entry.name.lower() == part.lower())
            part = min(same, default=part)
        found /= part
    return found
