"""`semicens predict`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from semicens.errors import SpecError
from semicens_cli.job import Output, named_path


@dataclass(frozen=True, kw_only=True)
class _PredictOutput(Output):
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", parser=named_path, help="The folder for results.  [default: the fit's folder]"),
    ] = None


def predict(
    fit: Annotated[Path, typer.Argument(metavar="FIT.json", readable=False, help="A saved fit, or its folder.")],
    output: _PredictOutput,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", parser=named_path, help="The rows to predict, if there are covariates; - is standard input."
        ),
    ] = None,
    quantiles: Annotated[
        list[str] | None, typer.Option(metavar="P,...", help="Add these quantiles, such as 0.1,0.9.")
    ] = None,
    above: Annotated[
        list[str] | None, typer.Option(metavar="V,...", help="Add the probability of exceeding these values.")
    ] = None,
    of: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Add such quantities as p_below_2, hazard_at_3 or mean_up_to_6."),
    ] = None,
    effects: Annotated[bool, typer.Option("--effects", help="Also give average marginal effects.")] = False,
    level: Annotated[float | None, typer.Option(metavar="P", help="Of intervals.  [default: the fit's]")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="How to read the file, such as data.sheet=2024."),
    ] = None,
) -> None:
    """Predict new rows from a saved fit.

    Writes predictions.csv, with a line for every row given; effects.csv with --effects; and predict.json.

    Example:
        semicens fit configs/affairs.yaml
        semicens predict results/affairs/fit.json --data sample_data/affairs.csv --above 3 --effects
    """
    from semicens.analysis import predict as predicting
    from semicens.output.fits.saved import read_fit

    shares, values = _numbers(quantiles, "--quantiles", "0.1,0.9"), _numbers(above, "--above", "0.5,10")
    others = [name for text in of or () for name in text.split(",")]
    saved = read_fit(fit)
    spec = predicting.reading_spec(saved, data, overrides or (), level)
    files = ["predict.json", "predictions.csv", *["effects.csv"] * effects]
    inputs = [*([data] if data else []), *predicting.fit_data(saved)]
    folder = output.folder(fit if fit.is_dir() else fit.parent, files, inputs)
    result = predicting.predict(saved, spec, data, shares, values, effects, others)
    output.deliver(result, folder, inputs)


def _numbers(texts: list[str] | None, option: str, example: str) -> list[float]:
    try:
        return [float(word) for text in texts or () for word in text.split(",")]
    except ValueError:
        raise SpecError(
            f'{option}: cannot read "{",".join(texts or ())}" as numbers.\n'
            f"Separate them by commas, as in {option} {example}."
        ) from None
