"""The one place that reads and decodes the user's files."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from allegro_safe_grasp.errors import ConfigError

YAML_LIMIT = 64 * 1024  # Bytes.
_DEPTH_LIMIT = 16

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)["']""")


def read_text(path: str | Path, limit: int = YAML_LIMIT) -> str:
    """The text of a file of at most `limit` bytes, with plain newlines."""
    try:
        file = Path(path).expanduser()
        if file.exists() and not (file.is_file() or file.is_fifo()):
            raise ConfigError(f"{path}: not a file; give the path of the file itself")
        with file.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise ConfigError(f"{path}: cannot be read ({cause}); check the path") from error
    if len(data) > limit:
        raise ConfigError(f"{path}: larger than the limit of {limit // 1024} KiB; wrong file?")
    try:
        text = data.decode(encoding_of(data))
    except (UnicodeDecodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ConfigError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from error
    # The last is the end-of-file mark that DOS tools leave.
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def encoding_of(data: bytes) -> str:
    """The codec for a text file that begins with `data`."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # These formats begin with an ASCII character.
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _DECLARED.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


class _Loader(yaml.SafeLoader):
    """Refuses what can blow up (aliases, deep nesting) or get lost (a repeated key)."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark
        if self.check_event(yaml.AliasEvent):
            raise _refusal("aliases (*name) are not supported; write the value out", mark)
        if self.depth > _DEPTH_LIMIT:
            raise _refusal(f"nested more than {_DEPTH_LIMIT} deep", mark)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        mapping = super().construct_mapping(node, deep)
        seen = set()
        for key, _ in node.value:
            if key.value in seen:
                raise _refusal(f"'{key.value}' is given twice; keep one", key.start_mark)
            seen.add(key.value)
        return mapping

    def construct_number(self, node: Any) -> Any:
        """Decimal only: YAML 1.1 would take 010 for 8 and 1:30 for 90."""
        for kind in (int, float):
            try:
                return kind(node.value)
            except ValueError:
                continue
        return node.value


def _refusal(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
# YAML 1.1 wants a point and a signed exponent; people write 1e-3.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def parse_yaml(text: str, source: str) -> Any:
    """Plain data from YAML text; `source` names it in errors."""
    with _one_line_errors(source):
        return yaml.load(text, _Loader)


def read_yaml(path: str | Path) -> Any:
    """Plain data from a YAML file; None if it is empty."""
    return parse_yaml(_yaml_text(path), str(path))


def read_yaml_documents(path: str | Path) -> list[Any]:
    """The same for a file that may hold several, parted by `---`. Empty ones are left out."""
    text = _yaml_text(path)
    with _one_line_errors(str(path)):
        return [document for document in yaml.load_all(text, _Loader) if document is not None]


def _yaml_text(path: str | Path) -> str:
    return read_text(path).replace("\xa0", " ")  # Text from a web page has no-break spaces.


@contextlib.contextmanager
def _one_line_errors(source: str) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces" if "'\\t'" in str(error.problem) else ""
        raise ConfigError(f"{source}{line}: bad YAML: {error.problem}{hint}") from error
    except (yaml.YAMLError, ValueError, KeyError, TypeError) as error:
        raise ConfigError(f"{source}: bad YAML: {str(error).splitlines()[0]}") from error
