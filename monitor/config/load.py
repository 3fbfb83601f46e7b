"""Reading the file, and saying in one line what is wrong with it."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from monitor.config.root import Config
from monitor.config.table import Context, KeyedError
from monitor.errors import InputError
from monitor.files import open_text

_PLAIN_WORDS = {
    "missing": "is required",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "list_type": "must be a list in square brackets",
    "string_type": "must be text in quotes",
    "float_type": "must be a number without quotes",
    "int_type": "must be a whole number without quotes",
    "too_short": "must not be empty",
    "string_too_short": "must not be empty",
}


def load_config(path: Path) -> Config:
    if not path.exists():
        raise InputError(f"{path}: no such file; `relmon init` writes one")
    with open_text(path) as file:
        text = file.read()
    try:
        text.encode()
    except UnicodeEncodeError as error:
        line = 1 + text.count("\n", 0, error.start)
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    return parse_config(text, path)


def parse_config(text: str, path: Path = Path("config.toml")) -> Config:
    try:
        return Config.model_validate(tomllib.loads(text), context=Context(path.absolute().parent))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {_describe(error)}") from None


def _describe(error: ValidationError) -> str:
    """The first problem. Pydantic's own text would repeat the input, which may be a secret."""
    first = error.errors(include_input=False)[0]
    cause = first.get("ctx", {}).get("error")
    keys = [*first["loc"], *(cause.keys if isinstance(cause, KeyedError) else ())]
    where = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
    problem = _PLAIN_WORDS.get(first["type"], first["msg"].replace("Input should", "must"))
    return f"{where.removeprefix('.')}: {cause or problem}"
