"""Every public callable, with the names, kinds and defaults of its parameters."""

import inspect

from sklearn.pipeline import make_pipeline

import survfit as sf


def _returned_types():
    """The classes that users get back, which the first release did not export."""
    cohort = sf.datasets.load("aids")
    model = sf.CoxPHFit("Surv(months, death) ~ drug").fit(cohort)
    yield from (
        type(model.summary()),
        type(sf.wrap(make_pipeline(model))),
        type(sf.check_gompertz(model.formula, cohort)),
        type(sf.MarkovCohort([[0.5, 0.5], [0, 1]]).run()),
    )


def _is_ours(member):
    function = getattr(member, "fget", member)
    is_default = isinstance(member, str)  # A dataclass keeps those as attributes.
    return not is_default and str(getattr(function, "__module__", "")).startswith("survfit")


def public_members():
    """Each public function, class, method and property, by its dotted name."""
    found = {kind.__name__: kind for kind in _returned_types()}
    for name in sf.__all__:
        public = getattr(sf, name)
        if inspect.ismodule(public):
            found |= {f"{name}.{each}": getattr(public, each) for each in public.__all__}
        else:
            found[name] = public
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            members = inspect.getmembers(kind, _is_ours)
            found |= {f"{name}.{key}": each for key, each in members if not key.startswith("_")}
    return found


def parameters(member):
    """As text, such as `alpha=0.05`, with `*` before those that must be named."""
    if isinstance(member, property):
        return "property"
    if inspect.isclass(member) and issubclass(member, BaseException | sf.Estimate):
        return "()"  # Users catch these, or get them back. They never build them.
    signature = inspect.signature(member)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))
