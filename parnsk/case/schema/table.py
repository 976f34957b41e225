"""The base of every table of a case: frozen, strict about keys, and raising only CaseError."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from parnsk.errors import CaseError
from parnsk.spelling import closest, listing, mistake, plain_key, shortened

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesCaseError(ModelMetaclass):
    # Not in __init__: pydantic would call that for inner tables, and stop at the first bad one.
    def __call__(cls, *args: Any, **values: Any) -> Any:
        if args:
            raise refusal([f"{cls.__name__} takes keyword arguments only"])
        try:
            return super().__call__(**values)
        except ValidationError as error:
            raise refusal(explain(error, cls)) from None


class _FrozenError(CaseError, ValueError):
    pass


#: An example of where the tables stand that may stand in several places.
_WITHIN = {
    "wall": "boundary.x_lower",
    "attraction": "boundary.x_lower.attraction",
    "solid": "solids[0]",
    "region": "refinement.regions[0]",
    **dict.fromkeys(("ball", "box", "ellipsoid", "cylinder"), "initial.shapes[0]"),
}


class Table(BaseModel, metaclass=_RaisesCaseError):
    """Remembers which keys were given, so that defaults follow when a case is changed."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    # Where the table stands in a case file, for messages.
    _place: ClassVar[str] = ""

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, given: Any) -> Any:
        given = cls._expand(given)
        if not isinstance(given, Mapping):
            return given
        table: dict[str, Any] = {}
        for key, value in given.items():
            name = plain_key(key) if plain_key(key) in cls.model_fields else str(key)
            if name in table:
                raise ValueError(f"has {name} twice, in two spellings; keep one")
            if value is not None:
                table[name] = value
        return cls._complete(table)

    @classmethod
    def _expand(cls, given: Any) -> Any:
        """The table that a short form stands for."""
        return given

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        return table

    def _fill(self, **defaults: Any) -> None:
        """Set defaults that depend on other keys. Only for a table that nobody holds yet."""
        for name, value in defaults.items():
            if name not in self.model_fields_set:
                self.__dict__[name] = value

    def _filled(self, **defaults: Any) -> Self:
        copy = self.model_copy()
        copy._fill(**defaults)
        return copy

    def _entries(self, *, defaults: bool) -> dict[str, Any]:
        """Nested dicts and lists: of the keys that were given, or of all that have a value."""
        names = [n for n in type(self).model_fields if defaults or n in self.model_fields_set]
        values = {name: getattr(self, name) for name in names}
        return {name: unpacked(v, defaults) for name, v in values.items() if v is not None}

    if not TYPE_CHECKING:  # Or a type checker would take any attribute.

        def __setattr__(self, name: str, value: Any) -> None:
            if name.startswith("_"):
                return super().__setattr__(name, value)
            raise self._frozen(name, value)

        def __delattr__(self, name: str) -> None:
            raise self._frozen(name, None)

    def _frozen(self, name: str, value: Any) -> CaseError:
        place = _WITHIN.get(self._place, self._place)
        key = f"{place}.{name}" if place else name
        return _FrozenError(
            "a case cannot be changed in place. Make a copy: "
            f'case = case.replace({{"{key}": {shortened(repr(value))}}})'
        )

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return self._entries(defaults=True) == other._entries(defaults=True)

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in type(self).model_fields))


def unpacked(value: Any, defaults: bool = False) -> Any:
    """A value as TOML would give it, in containers of its own."""
    if isinstance(value, Table):
        return value._entries(defaults=defaults)
    if isinstance(value, list | tuple):
        return [unpacked(entry, defaults) for entry in value]
    if isinstance(value, Mapping):
        return {key: unpacked(entry, defaults) for key, entry in value.items()}
    return value


_MOST_LINES = 20


def refusal(mistakes: Sequence[str]) -> CaseError:
    if len(mistakes) == 1:
        return CaseError(mistakes[0])
    lines = [f"{len(mistakes)} mistakes:", *(f"  {line}" for line in mistakes[:_MOST_LINES])]
    if len(mistakes) > _MOST_LINES:
        lines.append(f"  and {len(mistakes) - _MOST_LINES} more")
    return CaseError("\n".join(lines))


def explain(error: ValidationError, root: Any) -> list[str]:
    lines: list[tuple[str, str]] = []
    meant: list[str] = []
    for finding in error.errors(include_url=False):
        key, table, name = _locate(root, finding["loc"])
        value = finding["input"]
        if finding["type"] == "missing":
            wanted = table.model_fields[name].description
            lines.append((key, f"{key} is missing: give {wanted}"))
        elif finding["type"] == "extra_forbidden":
            guess = _intended(root, table, key.removesuffix(name), name)
            keys = listing(table.model_fields, "and")
            advice = f"did you mean {guess}?" if guess else f"the keys here are {keys}"
            lines.append(("", mistake(shortened(key), value, f"unknown key; {advice}")))
            meant.append(guess or "")
        else:
            lines.append(("", mistake(key or "the case", value, _advice(finding, key))))
    # A misspelt key is one mistake, although it also leaves the right key missing.
    return [
        line
        for missing, line in lines
        if not (missing and (missing in meant or missing.partition(".")[0] in meant))
    ]


def _advice(finding: Any, key: str) -> str:
    if finding["type"] == "value_error":
        return str(finding["ctx"]["error"])
    if finding["type"] == "tuple_type":
        return f"must be a list of tables, each under its own [[{key}]]"
    if finding["type"] == "model_type":
        return f"must be a table of keys, under [{key}]" if key else "must be a table of keys"
    return str(finding["msg"])


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _locate(root: Any, location: Sequence[str | int]) -> tuple[str, Any, str]:
    """The dotted key of a finding, the table that it is in, and its last name."""
    key, owner, name = root._place, root, ""
    inner = [root]
    for part in location:
        # pydantic puts the tag of a union's member into the location; ours are in angle brackets.
        tagged = [table for table in inner if part == f"<{table.__name__}>"]
        if isinstance(part, int):
            key += f"[{part}]"
        elif tagged or part == "<number>":
            inner = tagged
        else:
            owner, name = inner[0], part
            key = f"{key}.{part}" if key else part
            field = owner.model_fields.get(part)
            inner = list(_tables_in(field.annotation)) if field else []
    return key, owner, name


def _is_list(field: Any) -> bool:
    return get_origin(field.annotation) is tuple


def _intended(root: Any, table: Any, prefix: str, name: str) -> str | None:
    """The key that an unknown one stands for: put in the wrong table, or misspelt."""
    word = plain_key(name)
    elsewhere = {
        key: f"{section}.{key}"
        for section, field in reversed(root.model_fields.items())  # so that the first one wins
        for inner in _tables_in(field.annotation)
        for key in inner.model_fields
        if not root._place and not prefix.startswith(f"{section}.") and not _is_list(field)
    }
    if word in elsewhere:
        return elsewhere[word]
    if match := closest(word, table.model_fields):
        return prefix + match
    match = closest(word, elsewhere)
    return elsewhere[match] if match else None
