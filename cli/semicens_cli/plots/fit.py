"""The plots of `fit`: the data with the fitted law, and each term."""

from matplotlib.figure import Figure

from semicens.fitting.fit import Fit
from semicens.likelihood.mixture import censored_term
from semicens.output.fit import FitResult
from semicens.output.result import Result
from semicens_cli.plots.centiles import centile_plots
from semicens_cli.plots.rows import censored_marks, fitted_centre, legend, response_name
from semicens_cli.plots.style import BLACK, label, new_figure
from semicens_cli.plots.terms import term_plots


def fit_plots(result: Result) -> dict[str, Figure]:
    assert isinstance(result, FitResult)
    fit = result._fit
    figures = centile_plots(fit) or {"observed": _observed(fit)}
    return figures | term_plots(fit) | _masses(fit)


def _observed(fit: Fit) -> Figure:
    figure, axes = new_figure(5.2, 4.6)
    centre = fitted_centre(fit)
    censored_marks(axes, centre, fit.data.response.modelled)
    ends = [centre.min(), centre.max()]
    axes.plot(ends, ends, color=BLACK, linewidth=1, label="equality")
    axes.set(xlabel="fitted median" if fit.least_squares is None else "fitted value", ylabel=label(response_name(fit)))
    axes.set_title("The response against the fit")
    legend(figure)
    return figure


def _masses(fit: Fit) -> dict[str, Figure]:
    if (found := censored_term(fit.model)) is None:
        return {}
    term, (figure, axes) = found[0], new_figure()
    axes.vlines(term.support, 0, term.masses, linewidth=1.2)
    axes.plot(term.support, term.masses, "o", markersize=4 if len(term.support) < 60 else 1.5, clip_on=False)
    axes.set(xlabel=label(term.column), ylabel="mass", ylim=(0, None))
    axes.set_title(label(f"The estimated distribution of {term.column}", 70))
    return {"masses": figure}
