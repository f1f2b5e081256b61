"""The error families. A new family is a file in this package and a line in `FAMILIES`."""

from semicens.families import contaminated_normal, gamma, gumbel, logistic, normal, skew_normal, skew_t, slash, student
from semicens.families.base import Family

_KINDS: list[type[Family]] = [
    normal.Normal,
    logistic.Logistic,
    gumbel.Gumbel,
    student.Student,
    slash.Slash,
    contaminated_normal.ContaminatedNormal,
    skew_normal.SkewNormal,
    skew_t.SkewT,
    gamma.Gamma,
    gamma.GeneralisedGamma,
]
FAMILIES = {family.name: family for family in _KINDS}
