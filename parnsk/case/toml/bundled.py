"""The cases that come with the package."""

from importlib import resources

from parnsk.errors import CaseError
from parnsk.spelling import listing, quoted, suggestion

_FOLDER = resources.files("parnsk") / "cases"


def names() -> list[str]:
    files = (entry.name for entry in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def text(name: str) -> str:
    if name not in names():
        raise CaseError(
            f"There is no bundled case {quoted(name)}{suggestion(name, names())}; the cases are "
            f"{listing(names(), 'and')}"
        )
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def summary(name: str) -> str:
    """The first line of the case's opening comment."""
    return text(name).partition("\n")[0].removeprefix("#").strip()
