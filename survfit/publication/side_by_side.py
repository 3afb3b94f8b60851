"""`table`: models or results side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from survfit._validation import as_count, as_level
from survfit.errors import InputError, counted, listing
from survfit.models.imputed import pooled_model
from survfit.models.mixins.estimator import Estimator
from survfit.publication.layout import Block, Kind, Row, choose_rows, lay_out
from survfit.publication.model_blocks import MODELS, Style, model_blocks
from survfit.publication.result_blocks import Results
from survfit.publication.wording import NewNames, Wording
from survfit.rendering.table import Table
from survfit.results.estimate import Estimate
from survfit.uncertainty.options import CI, DEFAULT


def table(
    *items: Estimator | Estimate | Sequence[Estimator | Estimate],
    labels: Sequence[str] | None = None,
    digits: int | None = None,
    caption: str | None = None,
    rows: Iterable[str | int] | None = None,
    rename: NewNames | None = None,
    ci: CI = DEFAULT,
    level: float | None = None,
    p_values: bool = True,
) -> Table:
    """Set models or results side by side, as a medical journal does.

    Parameters
    ----------
    *items : fitted models, or results
        Regressions give their ratios, `KaplanMeier` its medians, and laws their parameters.
        `CompetingRisks` and `MultiState` give columns for each cause or transition, and a
        `MultipleImputation` those of its model, pooled.
        Results are any `Estimate`, and line up by their labels. One list of them will do too.
    labels : list of str, optional
        A heading for each item.
    digits : int, optional
        The decimals. By default 2, and more where a value or its interval would be lost.
    caption : str, optional
        The title above the table. By default, results of one kind give their own.
    rows : list of str or int, optional
        The rows to show, in order. For models: terms such as "sex", coefficients such as
        "sex[T.M]", or "parameters" for the intercept and the shape. For results: the text of a
        label, or a position from 0.
    rename : dict, optional
        New names for variables, levels and headings. A key such as ``("sex", "M")`` renames a
        level of one variable alone.
    ci : {"delta", "simulation", "bootstrap"}, Bootstrap, Simulation or None, optional
        How the intervals of models are found. By default they are Wald's, and None gives none.
        A result keeps its own interval, so leave this out for results.
    level : float, optional
        The confidence level for models, by default 0.95. Leave it out for results.
    p_values : bool, default True
        Whether a regression has a column of P values.

    Returns
    -------
    Table
        Print it, or `save` it as Word, Excel, HTML or LaTeX.

    See Also
    --------
    baseline_table : The characteristics of a cohort, by group.
    plot_effects : Effects side by side, as a figure.

    Examples
    --------
    >>> model = sf.CoxPHFit("Surv(months, death) ~ drug").fit(sf.datasets.load("aids"))
    >>> sf.table(model, rename={"drug": "Treatment"})
               Hazard ratio (95% CI)  P value
    -----------------------------------------
    Treatment
      ddC           1.00 (reference)
      ddI          1.23 (0.93, 1.64)    0.151
    Patients                     467
    Events                       188
    Cox proportional hazards model of Surv(months, death).
    95% intervals: Wald.
    P values: two-sided Wald tests.
    """
    given = list(items[0] if len(items) == 1 and isinstance(items[0], list | tuple) else items)
    given = [pooled_model(each) for each in given]
    _check_items(given)
    headings, wanted = _checked_labels(labels, len(given)), _checked_rows(rows)
    digits = None if digits is None else as_count("digits", digits, 0, 15)
    wording, stub_header = Wording(rename), [""]

    if estimates := [each for each in given if isinstance(each, Estimate)]:
        if ci is not DEFAULT or level is not None:
            raise InputError("A result keeps its interval. Give ci and level where it is computed.")
        results = Results(estimates, digits, wording)
        blocks, stub_header = results.blocks(), results.stub_header()
        blocks, caption = _titled(blocks, results.titles, headings, caption)
        chosen = choose_rows(blocks, wanted)
    else:
        style = Style(ci, as_level(0.95 if level is None else level), digits, p_values, wording)
        models = [each for each in given if isinstance(each, MODELS)]
        by_model = [model_blocks(model, style) for model in models]
        blocks = [block for each in by_model for block in each]
        chosen = choose_rows(blocks, wanted)
        for place, own in enumerate(by_model):
            numbered = f"Model {place + 1}" if len(models) > 1 else ""
            heading = headings[place] if headings else numbered
            for block in own:
                block.label = ": ".join(filter(None, [heading, block.label]))
                block.notes += _adjustment(block, chosen) if block.adjusts else []
    wording.check_all_used()
    return lay_out(blocks, chosen, stub_header, "" if caption is None else str(caption))


def _check_items(items: Sequence[object]) -> None:
    if not items:
        raise InputError("A table needs fitted models or results, as in table(crude, adjusted).")
    for item in items:
        if not isinstance(item, (Estimate, *MODELS)):
            raise InputError(
                f"A table takes survfit's fitted models or results, not {type(item).__name__}. "
                "Pass a result, such as that of life_expectancy(), effect() or components()."
            )
    if len({isinstance(item, Estimate) for item in items}) > 1:
        raise InputError(
            "Models and results have different rows, so they need a table each. To set a ratio "
            "beside a result, use model.effect(variable, measure='hazard_ratio')."
        )


def _checked_labels(labels: object, items: int) -> list[str]:
    if labels is None:
        return []
    if isinstance(labels, Mapping) or not isinstance(labels, Iterable):
        raise InputError("labels is a list with a heading for each item. For rows, use rename.")
    headings = [labels] if isinstance(labels, str) else [str(each) for each in labels]
    if len(headings) != items:
        raise InputError(
            f"There are {counted(len(headings), 'label')} for {counted(items, 'item')}."
        )
    if len(set(headings)) < items:
        raise InputError(f"The labels must differ, but they are {listing(headings)}.")
    return headings


def _checked_rows(rows: Iterable[str | int] | None) -> Sequence[str | int] | None:
    if rows is None:
        return None
    listed = [rows] if isinstance(rows, str) or not isinstance(rows, Iterable) else list(rows)
    if isinstance(rows, Mapping) or not listed:
        raise InputError("rows must list the rows to show. To give them new names, use rename.")
    return listed


def _titled(
    blocks: list[Block], titles: list[str], headings: list[str], caption: str | None
) -> tuple[list[Block], str]:
    """Say what each result is: in the caption, in its heading, or else in a footnote."""
    alike = len(set(titles)) == 1
    if alike and not headings and _can_share_a_column(blocks):
        cells = {row: each for block in blocks for row, each in block.cells.items()}
        blocks, titles = [Block(blocks[0].header, cells, blocks[0].notes)], titles[:1]
    in_heading = not alike and not headings and len(set(titles)) == len(titles)
    for place, (block, title) in enumerate(zip(blocks, titles, strict=True)):
        numbered = f"Result {place + 1}" if len(blocks) > 1 else ""
        block.label = headings[place] if headings else title if in_heading else numbered
        if not in_heading and not (alike and (caption is None or title in str(caption))):
            block.notes = [f"{title}.", *block.notes]
    if caption is None:
        caption = titles[0] if alike else ""
    return blocks, caption


def _can_share_a_column(blocks: list[Block]) -> bool:
    """Whether results were made alike and have no row in common, as effects of two variables."""
    rows = [row for block in blocks for row in block.cells]
    alike = all((each.header, each.notes) == (blocks[0].header, blocks[0].notes) for each in blocks)
    return alike and len(set(rows)) == len(rows)


def _adjustment(block: Block, chosen: list[Row]) -> list[str]:
    """A note of the terms that are in the model but not in the table."""
    shown = {row.section for row in chosen if row.kind is Kind.ESTIMATE}
    terms = (row for row in block.cells if row.kind is Kind.ESTIMATE)
    hidden = dict.fromkeys(row.heading[0] for row in terms if row.section not in shown)
    return [f"Also adjusted for {', '.join(hidden)}."] if hidden else []
