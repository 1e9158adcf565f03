import ast
from pathlib import Path

import bayesgas

# A layer may import only those before it. Modules at the top level tie them together.
LAYERS = ["engine", "distributions", "dynamics", "inference", "evaluation"]
SHARED = {"errors", "limits", "notices", "progress", "threads"}


def test_imports_run_one_way():
    for place, layer in enumerate(LAYERS):
        for path in (Path(bayesgas.__file__).parent / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("bayesgas"):
                    assert node.module.split(".")[1] in {*LAYERS[: place + 1], *SHARED}, path
