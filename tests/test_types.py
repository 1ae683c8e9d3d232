"""mypy cannot check what is typed `Any`, so no model is."""

import ast
import re
from pathlib import Path

import bayestree

MODEL = re.compile(r"(^|_)(models?|estimator|fitted|posterior|self)$")


def untyped_models(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.arg | ast.AnnAssign):
            name = node.arg if isinstance(node, ast.arg) else ast.unparse(node.target)
            annotation = node.annotation
        elif isinstance(node, ast.FunctionDef):
            name, annotation = node.name, node.returns
        else:
            continue
        if MODEL.search(name) and annotation and ast.unparse(annotation) == "Any":
            yield name


def test_no_model_is_typed_any():
    assert [*untyped_models("def growth_model(model: Any, X: Any) -> Any: ...")] == [
        "growth_model",
        "model",
    ]
    files = Path(bayestree.__file__).parent.rglob("*.py")
    assert not [(f.name, name) for f in files for name in untyped_models(f.read_text("utf-8"))]
