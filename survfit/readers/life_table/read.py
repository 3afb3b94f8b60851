"""A publisher's file as a `LifeTable`."""

from collections.abc import Sequence

from survfit._validation import ignore_float_errors
from survfit.lifetimes.life_table import LifeTable
from survfit.lifetimes.life_table_tails import Tail, as_tail
from survfit.readers.life_table.age_basis import AgeBasis
from survfit.readers.life_table.files import FilePath, join_pair, read_records
from survfit.readers.life_table.labels import Sex
from survfit.readers.life_table.reading import Rate, Reading, SexCodes
from survfit.readers.life_table.rebuild import rebuild
from survfit.readers.life_table.selection import as_sex, choose_table
from survfit.readers.numerals import DecimalMark


@ignore_float_errors
def read_life_table(
    path: FilePath | Sequence[FilePath],
    sex: Sex | None = None,
    year: int | str | None = None,
    sheet: str | int | None = None,
    *,
    group: str | Sequence[str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    rate: Rate | None = None,
    column: str | None = None,
    per: float | None = None,
    age_column: str | None = None,
    age_basis: AgeBasis | None = None,
    sex_codes: SexCodes | None = None,
    tail: Tail | float = "auto",
) -> LifeTable:
    r"""Read a life table from the file that its publisher offers, untouched.

    The file needs ages and one of qx, mx, lx, or deaths with exposure, in text, a workbook, XTbML
    or a statistical package's format. The publisher's `ax` and last life expectancy are kept. If
    the file prints life expectancies that its rates do not give, there is a warning. The table's
    `notes` say how the file was read, and a keyword can state each such choice.

    Parameters
    ----------
    path : str or path, or a pair of them
        The file, on this computer. A pair is a file of deaths and a file of exposures.
    sex : {"female", "male", "total"}, optional
        Whose table to read. Needed if the file holds several sexes.
    year : int or str, optional
        The year of the table. Needed if the file holds several. Among overlapping periods a year
        picks the one that is centred on it. A period may be given in full, as "2010-2012".
    sheet : str or int, optional
        The sheet of a workbook, or the table of an XTbML file, by name or by position from 0.
    group : str or list of str, optional
        The country, region or other label that picks one of several tables.
    decimal : {".", ","}, optional
        The decimal mark, if the file's numbers leave it open.
    encoding : str, optional
        The code page, if it is not UTF-8, UTF-16 or Windows-1252.
    rate : {"qx", "mx", "px", "lx"}, optional
        What the numbers are, if the file does not say: probabilities of death, deaths per
        person-year, probabilities of survival, or survivors. Among several, the one to build from.
    column : str, optional
        The header of the column to read, or some of its words. No other figures are read.
    per : float, optional
        The unit of the rates, such as 1000 or 100_000. By default the header or the title gives it.
    age_column : str, optional
        The header of the ages, if it is no usual word for age.
    age_basis : {"exact", "reached", "january"}, optional
        What age x means. An "exact" rate runs from that birthday to the next. One for the age
        "reached" during the year covers x - 0.5 to x + 0.5, and one for the age on 1 "january"
        covers x + 0.5 to x + 1.5. By default it is "exact", unless the file says otherwise.
    sex_codes : dict, optional
        What the codes in a column of sexes mean, as in ``{1: "male", 2: "female"}``.
    tail : {"auto", "constant", "gompertz", "kannisto"} or float, default "auto"
        What happens past the last age, as in `LifeTable`. "auto" keeps the file's last life
        expectancy, if it has one.

    Returns
    -------
    LifeTable
        The one table that was chosen, rebuilt from the file's most precise column.

    See Also
    --------
    LifeTable : Build a table from your own ages and rates.
    Population.from_file : Read every year and sex of a file, for relative survival.
    datasets.us_life_table : A bundled table to try things on.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Death rates per 1,000\nAge,Men,Women\n80-84,70,50\n85+,250,200\n")
    ...     table = sf.read_life_table(path, sex="female")
    >>> round(table.life_expectancy(85), 2)
    5.0
    """
    sex, tail = as_sex(sex), as_tail(tail)
    reading = Reading(
        sheet, group, decimal, encoding, rate, column, per, age_column, age_basis, sex_codes
    )
    files = read_records(path, reading)
    name = " with ".join(name for name, _ in files)
    records = join_pair([choose_table(each, sex, year, file) for file, each in files], name)
    return rebuild(records, name, reading, tail)
