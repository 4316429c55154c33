"""Frozen classes whose annotated fields are validated by pydantic's core.

The names and the behaviour are those of pydantic's `BaseModel`, for the few features that our files
need. Importing pydantic itself, and building its models, would be a third of the time of a whole
`cmsim run`. Its compiled core loads quickly, and this module only translates annotations for it.
"""

from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Self,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from pydantic_core import CoreSchema, SchemaValidator
from pydantic_core import core_schema as core

Method = TypeVar("Method")

_REQUIRED: Any = object()
_PLAIN_TYPES: dict[Any, Callable[..., CoreSchema]] = {
    Any: core.any_schema,
    NoneType: core.none_schema,
    bool: core.bool_schema,
    int: core.int_schema,
    float: core.float_schema,
    str: core.str_schema,
}


class _Validator:
    def __init__(self, func: Callable[[Any], Any]) -> None:
        self.func = func


class BeforeValidator(_Validator):
    """In `Annotated`: the function gets the raw value, and its result is checked as the type."""


class AfterValidator(_Validator):
    """In `Annotated`: the function gets the value once it has been checked as the type."""


class PlainValidator(_Validator):
    """In `Annotated`: the function gets the raw value, and its result is taken as it is."""


class FieldInfo(NamedTuple):
    """One field. `limits` are arguments of the core's schema, such as `min_length` or `gt`."""

    annotation: Any = None
    default: Any = _REQUIRED
    default_factory: Callable[[], Any] | None = None
    limits: Mapping[str, Any] = {}


def Field(
    default: Any = _REQUIRED, *, default_factory: Callable[[], Any] | None = None, **limits: Any
) -> Any:
    """Stands as a field's default, to give it a factory or limits."""
    return FieldInfo(None, default, default_factory, limits)


def model_validator(*, mode: Literal["before", "after"]) -> Callable[[Method], Method]:
    """Mark a class method that gets the raw table, or a method that checks the finished record."""

    def mark(method: Any) -> Any:
        method.validates = mode
        return method

    return mark


@dataclass_transform(kw_only_default=True, field_specifiers=(Field,))
class Record:
    """A frozen set of fields, validated as it is made. Fields are declared as in a dataclass."""

    # The core sets these on every instance.
    __slots__ = (
        "__dict__",
        "__pydantic_extra__",
        "__pydantic_fields_set__",
        "__pydantic_private__",
    )

    model_fields: ClassVar[dict[str, FieldInfo]] = {}

    def __init_subclass__(cls) -> None:
        fields: dict[str, FieldInfo] = {}
        for base in reversed(cls.__bases__):
            fields.update(getattr(base, "model_fields", {}))
        for name, annotation in cls.__annotations__.items():
            origin: Any = get_origin(annotation)
            if name.startswith("_") or origin is ClassVar:
                continue
            default = vars(cls).get(name, _REQUIRED)
            if not isinstance(default, FieldInfo):
                default = FieldInfo(default=default)
            fields[name] = default._replace(annotation=annotation)
        cls.model_fields = fields

    def __init__(self, /, **values: Any) -> None:
        self._validator().validate_python(values, self_instance=self)

    @classmethod
    @cache
    def _validator(cls) -> SchemaValidator:
        return SchemaValidator(_record_schema(cls))

    @classmethod
    def model_validate(cls, raw: Any) -> Self:
        """A record from a mapping. Raises pydantic_core.ValidationError."""
        record: Self = cls._validator().validate_python(raw)
        return record

    @property
    def model_fields_set(self) -> set[str]:
        """The fields that were given, and not left at their defaults."""
        given: set[str] = object.__getattribute__(self, "__pydantic_fields_set__")
        return given

    def model_copy(self, *, update: Mapping[str, Any] | None = None) -> Self:
        """A copy with some values replaced. They are not validated."""
        update = update or {}
        copy = object.__new__(type(self))
        copy.__setstate__(({**self._values(), **update}, {*self.model_fields_set, *update}))
        return copy

    def model_dump(self) -> dict[str, Any]:
        """The fields by name, with each record inside them as a dict too."""
        return {name: _dumped(value) for name, value in self._values().items()}

    def _values(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in self.model_fields}

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self._values().items())

    def __getstate__(self) -> tuple[dict[str, Any], set[str]]:
        return self._values(), self.model_fields_set

    def __setstate__(self, state: tuple[dict[str, Any], set[str]]) -> None:
        self.__dict__.update(state[0])
        object.__setattr__(self, "__pydantic_fields_set__", state[1])

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(tuple(self._values().values()))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self._values().items())
        return f"{type(self).__name__}({values})"

    if not TYPE_CHECKING:  # or mypy would take any attribute as one that may be set

        def __setattr__(self, name: str, value: Any) -> None:
            raise AttributeError(f"{type(self).__name__}.{name} cannot be changed.")


def _dumped(value: Any) -> Any:
    if isinstance(value, Record):
        return value.model_dump()
    if isinstance(value, dict):
        return {key: _dumped(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_dumped, value))
    return value


def _record_schema(kind: type[Record]) -> CoreSchema:
    fields = {}
    for name, field in kind.model_fields.items():
        annotation = field.annotation
        if isinstance(annotation, str):
            annotation = get_type_hints(kind, include_extras=True)[name]
        schema = _schema(annotation, field.limits)
        if field.default_factory:
            schema = core.with_default_schema(schema, default_factory=field.default_factory)
        elif field.default is not _REQUIRED:
            schema = core.with_default_schema(schema, default=field.default)
        fields[name] = core.model_field(schema)
    schema = core.model_fields_schema(fields, model_name=kind.__name__, extra_behavior="forbid")
    for function in _marked_methods(kind, "before"):
        schema = core.no_info_before_validator_function(function, schema)
    schema = core.model_schema(kind, schema)
    for function in _marked_methods(kind, "after"):
        schema = core.no_info_after_validator_function(function, schema)
    return schema


def _marked_methods(kind: type[Record], mode: str) -> list[Callable[[Any], Any]]:
    """Those of `model_validator`, with a base class's first."""
    methods = {}
    for owner in reversed(kind.__mro__):
        for name, member in vars(owner).items():
            if getattr(member, "validates", None) == mode:
                methods[name] = getattr(kind, name)
    return list(methods.values())


def _schema(annotation: Any, limits: Mapping[str, Any] = {}) -> CoreSchema:
    """The core's schema for a type."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _annotated_schema(arguments[0], arguments[1:], limits)
    if origin in (Union, UnionType):
        choices = [_schema(each, limits) for each in arguments if each is not NoneType]
        schema = choices[0] if len(choices) == 1 else core.union_schema([*choices])
        return core.nullable_schema(schema) if NoneType in arguments else schema
    if origin is Literal:
        return core.literal_schema(list(arguments))
    if origin is dict:
        return core.dict_schema(_schema(arguments[0]), _schema(arguments[1]), **limits)
    if origin is list:
        return core.list_schema(_schema(arguments[0]), **limits)
    if origin is tuple and arguments[-1] is ...:
        return core.tuple_schema([_schema(arguments[0])], variadic_item_index=0, **limits)
    if origin is tuple:
        return core.tuple_schema([_schema(each) for each in arguments], **limits)
    if annotation in _PLAIN_TYPES:
        return _PLAIN_TYPES[annotation](**limits)
    if not isinstance(annotation, type):
        raise TypeError(f"A record's field cannot be a {annotation}. Give it a PlainValidator.")
    if issubclass(annotation, Record):
        return _record_schema(annotation)
    if issubclass(annotation, Enum):
        return core.enum_schema(annotation, list(annotation))
    return core.is_instance_schema(annotation)


def _annotated_schema(kind: Any, notes: tuple[Any, ...], limits: Mapping[str, Any]) -> CoreSchema:
    if any(isinstance(note, PlainValidator) for note in notes):
        schema: CoreSchema = core.any_schema()
    else:
        schema = _schema(kind, limits)
    for note in notes:
        if isinstance(note, PlainValidator):
            schema = core.no_info_plain_validator_function(note.func)
        elif isinstance(note, BeforeValidator):
            schema = core.no_info_before_validator_function(note.func, schema)
        elif isinstance(note, AfterValidator):
            schema = core.no_info_after_validator_function(note.func, schema)
        else:
            raise TypeError(f"{note!r} is not a validator of cmsim.formats.records.")
    return schema
