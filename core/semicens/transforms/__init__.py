"""The scales on which a model may be linear. A new transform is a class in this package and a line here."""

from semicens.transforms.fixed import FixedTransform, Identity, Logarithm

UNTRANSFORMED = Identity()
_FIXED = {each.name: each for each in (UNTRANSFORMED, Logarithm("log"), Logarithm("log10"))}


def transform_named(name: str | None) -> FixedTransform:
    """The transform that a spec or a saved result calls by this name."""
    return _FIXED[name]
