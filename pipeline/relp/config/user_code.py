"""Finding a user's class, and checking it before any long work starts.

The checks look at the class and do not build it, since its `__init__` may load a model.
"""

import dis
import inspect
import operator
import tokenize
import types
import uuid
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from relp.config.plugins import Plugin, installed_plugins
from relp.core.strategies.custom import ContextBy, CustomForecast, CustomStrategy
from relp.core.user_code import UserCode, is_data
from relp.errors import ConfigError, RelpWarning, StrategyError, some
from relp.support.packages import import_with_package


def custom_strategy(reference: Any, parameters: dict[str, Any], folders: Sequence[Path], where: str) -> CustomStrategy:
    """`reference` is "FILE.py:Class", "package.module:Class", a class or an object. Files are sought in `folders`."""
    code = _user_code(reference, parameters, folders, where)
    return CustomStrategy(code=code, context_by=_context_by(_checked_method(code, "weights")))


def custom_forecast(reference: Any, parameters: dict[str, Any], folders: Sequence[Path], where: str) -> CustomForecast:
    """Take the same arguments as `custom_strategy`."""
    code = _user_code(reference, parameters, folders, where)
    _checked_method(code, "forecast")
    return CustomForecast(code=code)


def check_plugin(plugin: Plugin) -> None:
    """Refuse a plug-in that cannot be imported, or has no `weights`. Its parameters are not known yet."""
    where = f"strategy.{plugin.name}"
    code = _named_code(plugin.reference, (), where)
    loaded = code.load()
    may_get_it_later = callable(loaded) and _is_known_only_once_built(loaded, "weights")
    if not (may_get_it_later or callable(getattr(loaded, "weights", None))):
        raise _no_method(code, "weights", where)


def find_file(file: Path, folders: Sequence[Path], where: str) -> Path:
    places = [(base / file).resolve() for base in (*folders, Path.cwd())]
    for place in places:
        if place.is_file():
            return place
    raise ConfigError(f"{where}: there is no file {places[0]}. Give its path from the experiment file's folder.")


def _user_code(reference: Any, parameters: dict[str, Any], folders: Sequence[Path], where: str) -> UserCode:
    if isinstance(reference, str):
        code = _named_code(reference, folders, where)
    elif isinstance(reference, type):
        code = UserCode(name=reference.__name__, given=reference)
    elif parameters:
        raise ConfigError(f"{where} is an object, so it takes no {', '.join(parameters)}. Pass its class instead.")
    else:
        code = UserCode(name=type(reference).__name__, given=reference)
    fields = {"parameters": tuple(sorted(parameters.items())), "where": where}
    is_known_code = code.source or (code.package and code.package.code_digest and code.package.is_as_imported)
    if not (is_known_code and is_data(parameters)):
        fields["nonce"] = uuid.uuid4().hex
    return code.model_copy(update=fields)


def _named_code(reference: str, folders: Sequence[Path], where: str) -> UserCode:
    place, _, name = reference.rpartition(":")
    if not place:
        raise ConfigError(
            f"{where}.class={reference!r} is not valid{_offered_as(reference)}. "
            "Write FILE.py:ClassName or package.module:ClassName."
        )
    could_be_a_module = all(map(str.isidentifier, place.split("."))) and not place.endswith(".py")
    if could_be_a_module and not any((folder / place).is_file() for folder in (*folders, Path.cwd())):
        return _importable_code(reference, where)
    path = find_file(Path(place).expanduser(), folders, where)
    try:
        with tokenize.open(path) as stream:
            return UserCode(name=name, file=str(path), source=stream.read())
    except (OSError, SyntaxError, UnicodeError) as error:
        raise ConfigError(f"{where}: cannot read {path}: {error}. Save it as UTF-8.") from None


def _importable_code(reference: str, where: str) -> UserCode:
    """Import the class that "package.module:Class" names, and record which code that is."""
    module_name, _, name = reference.partition(":")
    try:
        module, package = import_with_package(module_name)
        operator.attrgetter(name)(module)
    except (Exception, SystemExit) as error:
        is_absent = isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}.")
        remedy = "Install it, or name a file as FILE.py:ClassName" if is_absent else "Mend its package, or the name"
        raise ConfigError(
            f"{where}: cannot load {reference}{_offered_as(reference)}: {type(error).__name__}: {error}. {remedy}."
        ) from error
    if not package.is_as_imported:
        warnings.warn(
            f"The files of {package.title} have changed since Python started, so it may be running older code. "
            "Its results are not reused until you restart Python.",
            RelpWarning,
            stacklevel=1,
        )
    return UserCode(name=name, module=module_name, package=package, file=getattr(module, "__file__", None) or "")


def _offered_as(reference: str) -> str:
    """Return the words that name the plug-in behind a reference, if there is one."""
    plugins = [plugin for plugin in installed_plugins() if plugin.reference == reference]
    return f", the plug-in {plugins[0].name} of {plugins[0].distribution}" if plugins else ""


def _checked_method(code: UserCode, name: str) -> Callable[..., Any]:
    """Return the method as an object of the class would have it. Refuse a class that lacks it or its parameters."""
    try:
        loaded = code.load()
    except StrategyError as error:
        raise ConfigError(f"{code.where}: {error}") from error.__cause__
    if not code.is_object and callable(loaded) and _is_known_only_once_built(loaded, name):
        method = getattr(code.create(), name, None)
    else:
        method = getattr(loaded, name, None)
        if not code.is_object and method is not None:
            _check_parameters(code, loaded)
            if inspect.isfunction(inspect.getattr_static(loaded, name)):
                method = types.MethodType(method, loaded)  # so that its signature has no `self`
    if not callable(method):
        raise _no_method(code, name, code.where)
    return method


def _no_method(code: UserCode, name: str, where: str) -> ConfigError:
    origin = f" of {code.package.title}" if code.package else ""
    return ConfigError(f"{where}: {code.name}{origin} has no method `{name}`. docs/extending.md has an example.")


def _is_known_only_once_built(loaded: Any, name: str) -> bool:
    """Whether it is a function that returns the object, or a class whose objects may get the method as they start."""
    if not isinstance(loaded, type):
        return True
    members = [member for base in loaded.__mro__ for member in vars(base).values()]
    steps = [
        step
        for member in members
        if inspect.isfunction(member) and name in member.__code__.co_names
        for step in dis.get_instructions(member)
    ]
    if any(step.opname == "STORE_ATTR" and step.argval == name for step in steps):
        return True
    declared = inspect.getattr_static(loaded, name, None)
    if declared is None:  # any code that runs as it starts could supply the method
        has_hooks = any(inspect.isfunction(getattr(loaded, hook, None)) for hook in ("__new__", "__getattr__"))
        return has_hooks or any(_may_set_any_attribute(vars(base).get("__init__")) for base in loaded.__mro__[:-1])
    return not isinstance(declared, types.FunctionType | staticmethod | classmethod)


def _may_set_any_attribute(initialiser: Any) -> bool:
    if not inspect.isfunction(initialiser):
        return initialiser is not None
    return not {"setattr", "__setattr__", "vars", "__dict__"}.isdisjoint(initialiser.__code__.co_names)


def _check_parameters(code: UserCode, loaded: Any) -> None:
    """Refuse parameters that `__init__` does not take. A class that is built in some unusual way judges them itself."""
    if type(loaded).__call__ is not type.__call__ or loaded.__new__ is not object.__new__:
        return
    if loaded.__init__ is object.__init__:
        signature = inspect.Signature()
    elif inspect.isfunction(loaded.__init__):
        signature = inspect.signature(types.MethodType(loaded.__init__, loaded), follow_wrapped=False)
    else:
        return
    try:
        signature.bind(**dict(code.parameters))
    except TypeError as error:
        taken = some(signature.parameters, 20) or "no arguments"
        raise ConfigError(f"{code.where}: {code.name} cannot be created: {error}. It takes {taken}.") from None


def _context_by(weights: Callable[..., Any]) -> ContextBy | None:
    """Say how `weights` takes its context. A third parameter with a default is not it, unless it has that name."""
    try:
        further = list(inspect.signature(weights).parameters.values())[2:]
    except (TypeError, ValueError):
        return None
    if any(p.name == "context" and p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD) for p in further):
        return "name"
    is_needed = further and further[0].default is further[0].empty and further[0].kind < further[0].VAR_POSITIONAL
    return "position" if is_needed else None
