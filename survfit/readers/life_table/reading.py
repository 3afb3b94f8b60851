"""What the user has stated about a life-table file, so that the reader need not infer it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from survfit._validation import as_number
from survfit.errors import InputError, check_choice, show
from survfit.readers.life_table.age_basis import AgeBasis
from survfit.readers.life_table.labels import SEXES, Sex, code_of
from survfit.readers.numerals import DecimalMark, check_decimal

Rate: TypeAlias = Literal["qx", "mx", "px", "lx"]
SexCodes: TypeAlias = Mapping[str, Sex] | Mapping[int, Sex]

RATES: tuple[Rate, ...] = get_args(Rate)
KINDS_OF_RATE = (
    "rate='mx' for deaths per person-year, rate='qx' for probabilities of death, rate='px' for "
    "probabilities of survival, or rate='lx' for survivors"
)


@dataclass(frozen=True)
class Reading:
    """The keywords of `read_life_table` that apply to a whole file."""

    sheet: str | int | None = None
    group: str | Sequence[str] | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    rate: Rate | None = None
    column: str | None = None
    per: float | None = None
    age_column: str | None = None
    age_basis: AgeBasis | None = None
    sex_codes: SexCodes | None = None

    def __post_init__(self) -> None:
        check_decimal(self.decimal)
        if self.rate is not None:
            check_choice("rate", self.rate, RATES)
        if self.age_basis is not None:
            check_choice("age_basis", self.age_basis, get_args(AgeBasis))
        if self.per is not None and as_number("per", self.per, "positive") < 1:
            raise InputError(f"per must be 1 or more, as in per=1000, but got {show(self.per)}.")
        for name, header in (("column", self.column), ("age_column", self.age_column)):
            if header is not None and not (isinstance(header, str) and header.strip()):
                raise InputError(f"{name} must be the text of a header, but got {show(header)}.")
        if not isinstance(self.sex_codes, Mapping | None):
            raise InputError(
                f"sex_codes must be like {{1: 'male', 2: 'female'}}, but got {self.sex_codes!r}."
            )
        for sex in self.sexes.values():
            check_choice("Each value of sex_codes", sex, SEXES)

    @property
    def sexes(self) -> dict[str, str]:
        """The stated sex of each code."""
        return {code_of(code): sex for code, sex in (self.sex_codes or {}).items()}
