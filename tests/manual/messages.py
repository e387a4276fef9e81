"""The fixed words of chamberd's messages, as its source has them."""

import ast
import re
from functools import cache
from itertools import combinations_with_replacement

from tests.sites import ROOT

_PUNCTUATION = " .,:;()"
_Function = ast.FunctionDef | ast.AsyncFunctionDef
_SOURCES = [path.read_text("utf-8") for path in sorted((ROOT / "chamberd").rglob("*.py"))]
_parsed = cache(ast.parse)


def _modules(containing=""):
    return [_parsed(text) for text in _SOURCES if containing in text]


def _sentences(text):
    return [part for each in re.split(r"\. |\n", text) if (part := each.strip(_PUNCTUATION))]


def _strings(node):
    nodes = list(ast.walk(node))
    docstrings = {each.value for each in nodes if isinstance(each, ast.Expr)}
    constants = (each for each in nodes if isinstance(each, ast.Constant) and each not in docstrings)
    return [each.value for each in constants if isinstance(each.value, str)]


@cache
def _all_words():
    return "\0".join(["", *(part for each in _modules() for text in _strings(each) for part in _sentences(text)), ""])


def _is_written(sentence):
    """In one string, or as the end of one, perhaps a whole one, and the start of another."""
    source, words = _all_words(), sentence.split(" ")
    for first, second in combinations_with_replacement(range(1, len(words)), 2) if sentence not in source else ():
        cut = words[:first], words[first:second], words[second:]
        start, middle, end = (" ".join(each).strip(_PUNCTUATION) for each in cut)
        if f"{start}\0" in source and f"\0{end}" in source and (not middle or f"\0{middle}\0" in source):
            return True
    return sentence in source


def not_in_the_source(quotation):
    """Its parts that the source lacks. What stands between stars is an example."""
    return [each for each in _sentences(re.sub(r"\*.+?\*", "\n", quotation)) if not _is_written(each)]


def _named(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def _origins(name, function, module):
    """Where a name gets its value, each with the function that this is in."""
    for node in [*(ast.walk(function) if function else ()), *module.body]:
        targets = getattr(node, "targets", [getattr(node, "target", None)])
        if any(_named(each) == name for target in filter(None, targets) for each in ast.walk(target)):
            yield getattr(node, "iter", None) or getattr(node, "value", None), None if node in module.body else function
    for other in _functions(module):
        if other.name == name:
            yield from ((node.value, other) for node in ast.walk(other) if isinstance(node, ast.Return))
        if function and name in (each.arg for each in function.args.args) and name != "self":
            for call in (node for node in ast.walk(other) if isinstance(node, ast.Call)):
                if function.name in map(_named, [call.func, *call.args]):
                    yield from ((argument, other) for argument in call.args)


@cache
def _functions(module):
    return [node for node in ast.walk(module) if isinstance(node, _Function)]


def _reaching(value, function, module, seen):
    """The strings that can end up in a value, as far as its own module shows."""
    if value is not None and value not in seen:
        seen.add(value)
        yield from _strings(value)
        for name in filter(None, set(map(_named, ast.walk(value)))):
            for origin in _origins(name, function, module):
                yield from _reaching(*origin, module, seen)


def _of_some_length(texts):
    return {each for text in texts for each in _sentences(text) if len(each.split()) >= 3}


def given_to(callee, position):
    """The sentences, and parts of sentences, that any call passes as this argument."""
    return _of_some_length(
        text
        for module in _modules(f"{callee}(")
        for function in _functions(module)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and _named(call.func) == callee
        for argument in call.args[position : position + 1] or call.args[-1:]
        for text in _reaching(argument, function, module, set())
    )


def written_in(name):
    """Those of the one function that has this name."""
    (function,) = (each for module in _modules(f"def {name}(") for each in _functions(module) if each.name == name)
    return _of_some_length(_strings(function))
