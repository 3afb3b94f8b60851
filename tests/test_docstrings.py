"""`help` teaches: everything public says what it takes and gives, and its examples run."""

import doctest
import functools
import inspect
import operator
import re

import pytest

import survfit as sf
from tests.releases.signatures import public_members

MEMBERS = public_members()
CLASSES = {name: each for name, each in MEMBERS.items() if inspect.isclass(each)}
FUNCTIONS = {name: each for name, each in MEMBERS.items() if inspect.isroutine(each)}
# Users catch these, get them back or test for them. They never build them.
NEVER_BUILT = BaseException | sf.Estimate | sf.Curve | sf.GompertzCheck | sf.LogRankResult
BUILT = {name: each for name, each in CLASSES.items() if not issubclass(each, NEVER_BUILT)}


def sections(member):
    """The text under each of numpydoc's headings."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The heading of each entry, with the description that is indented below it."""
    return re.findall(r"^(\S.*)\n?((?: +.*\n?|\n)*)", section, re.M)


def own_examples(kind):
    """Those of a class and its methods, wherever the class says that it was defined."""
    found = doctest.DocTestFinder().find(kind, module=False, globs={})
    return [each for each in found if each.examples]


@pytest.mark.parametrize("name", MEMBERS)
def test_it_has_a_docstring(name):
    member = MEMBERS[name]
    # A method may inherit its text, but a class must say how it differs from its parent.
    text = member.__doc__ if name in CLASSES else inspect.getdoc(member)
    assert text
    assert not text.startswith(f"{name}("), "This is the signature that a dataclass writes."


@pytest.mark.parametrize("name", FUNCTIONS | BUILT)
def test_each_parameter_is_described(name):
    member = MEMBERS[name]
    taken = [each for each in inspect.signature(member).parameters if each != "self"]
    listed = []
    for heading, description in entries(sections(member).get("Parameters", "")):
        assert description.strip(), heading
        listed += [each.strip("* ") for each in heading.partition(":")[0].split(",")]
    assert sorted(listed) == sorted(taken)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_returned_is_described(name):
    member = FUNCTIONS[name]
    returns = inspect.signature(member).return_annotation not in (None, "None", "NoReturn")
    listed = entries(sections(member).get("Returns", ""))
    assert bool(listed) == returns
    assert all(description.strip() for _, description in listed)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, each in CLASSES.items()
        if issubclass(each, sf.CohortModel | sf.Wrapped) and each is not sf.CohortModel
    ],
)
def test_each_model_explains_its_clock(name):
    assert "are on the model's own clock" in sections(CLASSES[name])["Notes"]


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(example, id=example.name)
        for kind in CLASSES.values()
        if kind.__module__ == "survfit"
        for example in own_examples(kind)
    ],
)
def test_example_of_a_class_with_a_public_path(example, doctest_namespace, pytestconfig):
    """`@public` changes a class's module, so --doctest-modules misses its methods' examples.

    It finds the class's own only where lazy-loader has stored the class in `survfit`.
    """
    names = pytestconfig.getini("doctest_optionflags")
    flags = functools.reduce(operator.or_, (getattr(doctest, name) for name in names))
    example.globs.update(doctest_namespace)
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=flags).run(
        example, out=report.append
    )
    assert not outcome.failed, "".join(report)
