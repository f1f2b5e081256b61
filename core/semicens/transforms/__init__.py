"""The scales on which a model may be linear. Some are fixed, and some have parameters that are estimated."""

from semicens.transforms.fixed import FixedTransform, Identity, Logarithm

UNTRANSFORMED = Identity()
_FIXED = {each.name: each for each in (UNTRANSFORMED, Logarithm("log"), Logarithm("log10"))}


def transform_named(name: str | None) -> FixedTransform:
    """The scale on which data are held under a spec's `transform`. One that is estimated starts from the log."""
    return _FIXED.get(name, _FIXED["log"])
