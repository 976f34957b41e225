"""The base of every table of a case: frozen, strict about keys, and raising only CaseError."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from parnsk.case.schema.messages import explain, refusal
from parnsk.spelling import plain_key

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
