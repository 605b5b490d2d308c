"""Parameters as people type them, in files and as `NAME:=VALUE`, to a dict of dotted names."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from swoba_ros.errors import InputError
from swoba_ros.files.text_files import read_text, yaml_events
from swoba_ros.settings import PARAMETERS, Settings, is_foreign

NODE_NAME = "swoba"
MOST_MEGABYTES = 1
_MOST_ENTRIES, _MOST_DEPTH = 20_000, 20
_SECTION, _MERGE = "ros__parameters", "<<"
_MISSPELT_SECTION = re.compile(r"ros2?[-_ ]*param\w*", re.IGNORECASE)
# Every ROS node has these.
ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

# The keys down to a value, and the value as it was typed: text, or a list of it.
Entry = tuple[tuple[str, ...], Any]


def load(
    files: Iterable[Path | str] = (), assignments: Iterable[str] = (), node: str | None = None
) -> dict[str, Any]:
    """The checked parameters of the files and then of the assignments; the later wins.

    `node` is a running node's full name, such as /robot/swoba. It picks the files' sections, and
    the result then also holds ROS_PARAMETERS and foreign names. Offline, a section for swoba in
    any namespace counts.
    """
    parameters: dict[str, Any] = {}
    for path in files:
        parameters |= _load_file(Path(path), node)
    for assignment in assignments:
        parameters |= _parse_assignment(assignment, node)
    return {name: value for name, value in parameters.items() if node or not _is_ros_own(name)}


def _parse_assignment(text: str, node: str | None) -> dict[str, Any]:
    name, separator, value = text.partition(":=")
    if not separator:
        raise InputError(f"{text!r:.60} is not NAME:=VALUE; write it as in -p imu.grade:=tactical")
    # As in ROS, a node's name may stand before the parameter's.
    section, _, name = name.strip().rpartition(":")
    if node and not _is_for(node, section and f"/**/{section}"):
        return {}
    return _checked({name: value.strip().strip("'\"")}, may_be_foreign=bool(node and not section))


def _load_file(path: Path, node: str | None) -> dict[str, Any]:
    """A ROS parameter file's sections for this node, or a file of bare parameters."""
    text = read_text(path, "parameter file", MOST_MEGABYTES)
    try:
        sections = _sections(_entries(text.expandtabs()), node)
        for title, section in sections.items():
            if _is_for(node, title) and not title.endswith("*"):
                _checked({name: section[name] for name in section if is_foreign(name)}, False)
        return _checked(_merged(sections, node), may_be_foreign=bool(node))
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = problem or "it has characters that YAML forbids"
        advice = "indent with spaces, not tabs" if "\t" in text else "mend it there"
        raise InputError(f"{path}{place} is not YAML: {problem}; {advice}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _entries(text: str) -> Iterator[Entry]:
    """Walks YAML's node tree, where values are still text and repeated keys are still there."""
    for count, depth, _ in yaml_events(text):
        _check_size(count, depth)
    documents = list(yaml.compose_all(text, Loader=yaml.SafeLoader))
    stack: list[tuple[tuple[str, ...], yaml.Node]] = [((), node) for node in reversed(documents)]
    count = 0
    while stack:
        keys, node = stack.pop()
        count += len(node.value) if isinstance(node, yaml.CollectionNode) else 0
        _check_size(count, len(keys))  # Aliases can make much of little.
        if isinstance(node, yaml.MappingNode):
            stack += [((*keys, _text(key)), value) for key, value in reversed(node.value)]
        elif keys:
            is_list = isinstance(node, yaml.SequenceNode)
            yield keys, [_text(item) for item in node.value] if is_list else _text(node)
        elif node.value:
            raise InputError("it holds no 'name: value' lines; see config/align.yaml for the form")


def _text(node: yaml.Node) -> str:
    return node.value.strip() if isinstance(node, yaml.ScalarNode) else "[...]"


def _check_size(count: int, depth: int) -> None:
    if count > _MOST_ENTRIES or depth > _MOST_DEPTH:
        raise InputError(
            f"it has over {_MOST_ENTRIES} entries or {_MOST_DEPTH} levels; "
            "put this node's parameters in a file of their own"
        )


def _sections(entries: Iterable[Entry], node: str | None) -> dict[str, dict[str, Any]]:
    """The values by dotted name, under the node's name or wildcard that they are given for."""
    sections: dict[str, dict[str, Any]] = {}
    for keys, value in entries:
        title, names = "", keys
        if _SECTION in keys:
            title, names = "/".join(keys[: keys.index(_SECTION)]), keys[keys.index(_SECTION) + 1 :]
        elif typo := [key for key in keys if _MISSPELT_SECTION.fullmatch(key)]:
            raise InputError(f"{typo[0]!r:.60} should be {_SECTION}, with two underscores")
        elif keys[0].lstrip("/") in (NODE_NAME, "**"):
            title, names = keys[0], keys[1:]
        section = sections.setdefault(title, {})
        name = ".".join(key for key in names if key != _MERGE)
        if _MERGE in keys:
            section.setdefault(f"{_MERGE}{name}", value)
        elif name and section.setdefault(name, value) != value and _is_for(node, title):
            raise InputError(f"{name!r:.60} is given twice, with different values; remove one")
    return {title: _with_merges(section) for title, section in sections.items()}


def _with_merges(section: dict[str, Any]) -> dict[str, Any]:
    """What YAML's merge key brought in yields to what is written out."""
    names = sorted(section, key=lambda name: not name.startswith(_MERGE))
    return {name.removeprefix(_MERGE): section[name] for name in names}


def _merged(sections: dict[str, dict[str, Any]], node: str | None) -> dict[str, Any]:
    ours = {title: section for title, section in sections.items() if _is_for(node, title)}
    # A launch file may hand a node a file that is for others. One with our names in it is a slip.
    has_our_names = any(name in PARAMETERS and "." in name for s in sections.values() for name in s)
    if sections and not ours and (has_our_names or not node):
        raise InputError(
            f"it has parameters for {', '.join(sections)!r:.80} only; "
            f"name the section {node or NODE_NAME} or /**"
        )
    named = [title for title in ours if title and "*" not in title]
    if len({title.strip("/") for title in named}) > 1 and not node:
        raise InputError(f"it has sections for {', '.join(named)!r:.80}; keep one of them")
    return {name: value for section in ours.values() for name, value in section.items()}


def _is_for(node: str | None, title: str) -> bool:
    pattern = [part for part in title.split("/") if part][-_MOST_DEPTH:]
    if not pattern:
        return True
    if not node:
        return pattern[-1] in (NODE_NAME, "*", "**")
    # ROS would pass over a bare name in a namespace, silently. Nobody means that.
    if len(pattern) == 1 and not title.startswith("/"):
        pattern.insert(0, "**")
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    return bool(re.fullmatch("".join(wildcards.get(p, f"/{re.escape(p)}") for p in pattern), node))


def _is_ros_own(name: str) -> bool:
    return name.partition(".")[0] in ROS_PARAMETERS


def _checked(typed: dict[str, Any], may_be_foreign: bool) -> dict[str, Any]:
    """What a parent launch file sets for all nodes may be foreign."""
    # A heading with nothing under it, as when all its lines are commented out, says nothing.
    names = [name for name in typed if typed[name] or name not in ("imu", "gnss")]
    parameters = {name: _value(name, typed[name]) for name in names}
    ours = (n for n in names if not (_is_ros_own(n) or (may_be_foreign and is_foreign(n))))
    Settings.from_parameters({name: parameters[name] for name in ours})
    return parameters


def _value(name: str, typed: Any) -> Any:
    """The value by the parameter's kind; or as typed, for the check to name."""
    kind = PARAMETERS[name].kind if name in PARAMETERS else "text"
    if typed in ("null", "~"):
        return None
    if name in PARAMETERS and isinstance(typed, str) and typed.lower() in PARAMETERS[name].choices:
        return typed.lower()
    if (kind == "bool" or _is_ros_own(name)) and isinstance(typed, str):
        return (
            int(typed)
            if re.fullmatch("[0-9]{1,18}", typed)
            else _BOOLEANS.get(typed.lower(), typed)
        )
    try:
        if kind == "number" and isinstance(typed, str):
            return float(typed)
        if kind in ("triple", "place"):
            items = typed.strip("[]").split(",") if isinstance(typed, str) else typed
            numbers = [float(item) for item in items]
            return numbers[0] if len(numbers) == 1 else numbers
    except ValueError:
        pass
    return typed
