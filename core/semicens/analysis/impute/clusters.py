"""The model from which clustered rows are imputed. Drawn independently, they would lose their likeness."""

from semicens.data.load import load_dataset
from semicens.data.table import RawTable
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.sampling import sampling_of
from semicens.spec.load import load_spec
from semicens.spec.model import Spec


def imputation_fit(spec: Spec, source: RawTable) -> Fit:
    """With a random intercept for each cluster, unless the location has a term in that column already."""
    spec.refuse_absorbed("impute", "Use a `random` term in its place, from which each level's effect is drawn too.")
    errors = spec.standard_errors
    if errors and errors.design and errors.cluster:
        raise SpecError(
            f"`impute` keeps the dependence within one column's clusters, and cannot allow for {errors.design}.\n"
            "For the imputation, cluster by one column that names each unit, and make the other column a factor."
        )
    column = errors.clusters[0] if errors and errors.cluster else None
    if column is None or any(column in term.uses() for term in spec.location.terms):
        return estimate(spec, load_dataset(spec, source))
    data = load_dataset(spec, source, extra={column: "label"})
    if sampling_of(data, spec.errors).count == data.size:
        return estimate(spec, data)
    document = {key: value for key, value in spec.document().items() if key not in ("data", "standard_errors")}
    location = document.get("location") or {}
    document["location"] = location | {"terms": [*location.get("terms", ()), {"random": column}]}
    try:
        return estimate(load_spec(document), data)
    except (DataError, SpecError) as error:
        cause = str(error).splitlines()[0].split(". ")[0].rstrip(".")
        raise SpecError(
            f'To keep the dependence within "{column}", `impute` gives each cluster a random intercept, and that '
            f"cannot be done here: {cause}.\nTake out `standard_errors.cluster` only if the "
            "later analysis does not need that dependence."
        ) from error
