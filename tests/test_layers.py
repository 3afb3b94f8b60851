"""The order of the layers. Imports inside functions, and those for type checking, count too."""

import ast
import graphlib
import re

import pytest

from tests.support import ROOT

LAYERS = [
    "_version", "errors", "_validation", "_pickling", "_ties", "_labels", "_levels", "_columns",
    "rendering", "lifetimes", "datasets", "readers", "formula", "cohorts", "optimize", "families",
    "likelihood", "uncertainty", "results", "prediction", "storage", "fitting", "partitioned",
    "diagnostics", "models", "adapters", "scoring", "scorers", "impact", "approximations",
    "loading", "publication", "cli", "__main__", "_legacy",
]  # fmt: skip
# `scale_hazard`, `add_hazard` and `life_table` are public, and return subclasses of `Lifetime`.
ALLOWED_CIRCLES = {
    ("survfit.lifetimes.base", "survfit.lifetimes.transformed"),
    ("survfit.lifetimes.base", "survfit.lifetimes.life_table"),
}
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in sorted((ROOT / "survfit").rglob("*.py"))
}


def imports(tree):
    """The modules of ours that it imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute, so that they can be checked."
            for each in node.names if node.module in TREES else ():
                inner = f"{node.module}.{each.name}"
                yield inner if inner in TREES else node.module


def package_of(module):
    return module.split(".")[1] if "." in module else ""


def upward(trees):
    return [
        (module, other)
        for module, tree in trees.items()
        for other in imports(tree)
        if package_of(module)
        and package_of(other)
        and LAYERS.index(package_of(other)) > LAYERS.index(package_of(module))
    ]


def circle(trees):
    graph = {
        module: {other for other in imports(tree) if (module, other) not in ALLOWED_CIRCLES}
        for module, tree in trees.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def private_names(tree):
    """Those that it defines: methods, functions, and attributes of classes and of instances."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if ast.unparse(node.value) in ("self", "cls") else []


def borrowed(trees):
    """Uses of underscore members that belong to another of our packages."""
    owners = {}
    for module, tree in trees.items():
        for name in private_names(tree):
            owners.setdefault(name, set()).add(package_of(module))
    # Named tuples have the last three.
    shared = {*private_names(TREES["survfit.lifetimes.protocol"]), "_unchecked", "_fit"}
    shared |= {"_replace", "_asdict", "_fields"}
    found = []
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module in trees:
                names, owner = [each.name for each in node.names], {package_of(node.module)}
                uses = [(name, owner) for name in names]
            elif isinstance(node, ast.Attribute):
                inherited = ast.unparse(node.value) in ("self", "cls", "super()")
                uses = [] if inherited else [(node.attr, owners.get(node.attr))]
            else:
                continue
            found += [
                (module, name)
                for name, owner in uses
                if re.match("_[^_]", name) and name not in shared
                if owner and package_of(module) not in owner
            ]
    return found


def with_line(module, line):
    return TREES | {module: ast.Module([*TREES[module].body, *ast.parse(line).body], [])}


def test_no_import_points_up_the_layers():
    assert {package_of(module) for module in TREES} == {"", *LAYERS}
    assert upward(TREES) == []


def test_no_files_import_each_other_in_a_circle():
    assert circle(TREES) is None
    assert all(other in imports(TREES[module]) for module, other in ALLOWED_CIRCLES)


def test_no_package_uses_the_private_members_of_another():
    assert borrowed(TREES) == []


def test_the_root_alone_knows_of_the_first_releases_pickles():
    knowing = {
        module
        for module, tree in TREES.items()
        if any(package_of(other) == "_legacy" for other in imports(tree))
    }
    assert {module for module in knowing if package_of(module) != "_legacy"} == {"survfit"}


@pytest.mark.parametrize(
    ("check", "module", "line"),
    [
        (upward, "survfit.families.base", "def f():\n    from survfit.fitting import spec"),
        (circle, "survfit.fitting.base", "if TYPE_CHECKING:\n    import survfit.fitting.cox"),
        (borrowed, "survfit.impact.cce", "result._description = None"),
        (borrowed, "survfit.impact.cce", "from survfit.fitting.cox import _again"),
    ],
)
def test_each_check_can_fail(check, module, line):
    assert check(with_line(module, line))


def test_the_manual_lists_the_layers_in_their_order():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = page.partition("## Layers")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (`.*?`) \|", table, re.MULTILINE)
    assert re.findall(r"`(\w+)`", " ".join(rows)) == [name for name in LAYERS if name != "__main__"]


def test_every_package_is_installed_and_says_what_it_is_for():
    listed = re.findall(r"^    (survfit[\w.]*)$", (ROOT / "setup.cfg").read_text(), re.MULTILINE)
    folders = (path.parent.relative_to(ROOT) for path in (ROOT / "survfit").rglob("__init__.py"))
    packages = {".".join(folder.parts) for folder in folders}
    assert set(listed) == packages | {"survfit._data"}
    assert all(ast.get_docstring(TREES[package]) for package in packages)
