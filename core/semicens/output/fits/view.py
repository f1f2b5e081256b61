"""What plots show of a fit: its rows, its centiles and its terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.data.sheet import parse_derive
from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame
from semicens.inference.coefficients import curve_band, curves, term_band
from semicens.inference.delta import Estimates
from semicens.model.blocks import Block, Placed
from semicens.output.drawing import Along, CentileChart, GroupLines, Stroke, SurfacePanel, TermPanel, is_seasonal
from semicens.output.fits import law_charts
from semicens.output.fits.groups import group_lines
from semicens.output.fits.paper import Paper, paper, recorded_covariates
from semicens.output.fits.tables import surface_table
from semicens.output.words import predictor_name
from semicens.terms.curves.base import Curve
from semicens.terms.curves.surface import Surface

_CENTILES = {0.5: "median", 0.25: "25% and 75%", 0.75: "25% and 75%", 0.05: "5% and 95%", 0.95: "5% and 95%"}
_MOST_DIFFERENCED = 100
"""Coefficients. A chart of more has too many levels to read a band from."""


def _stroke(x: Array, band: Estimates) -> Stroke:
    return Stroke(x, band.estimate, band.lower, band.upper)


@dataclass(frozen=True)
class FitView:
    """Nothing is computed until it is asked for."""

    fit: Fit

    @property
    def response(self) -> Intervals:
        return self.fit.data.response.values

    @property
    def modelled(self) -> Intervals:
        return self.fit.linearised()

    @property
    def logarithmic(self) -> bool:
        return self.fit.model.transform.logarithmic

    @cached_property
    def centre(self) -> Array:
        """Each row's median, which a skewed family sets apart from its location; or its least-squares fit."""
        return np.where(self.fit.finite_rows(), self.fit.medians(), np.nan)

    @cached_property
    def residuals(self) -> Intervals:
        found, finite = self.fit.residuals(), ~np.isnan(self.centre)
        return Intervals(np.where(finite, found.lower, np.nan), np.where(finite, found.upper, np.nan))

    def masses(self) -> tuple[str, Array, Array] | None:
        """The name, support and masses of a covariate whose distribution is estimated."""
        latent = self.fit.model.latent
        table = latent and latent.term.tables(self.fit.theta[latent.at]).get("masses")
        return (latent.term.column, np.array(table["value"]), np.array(table["mass"])) if latent and table else None

    def group_lines(self) -> list[GroupLines]:
        return group_lines(self.fit)

    def centiles(self) -> CentileChart | None:
        fit, frame, uses = self.fit, self.fit.data.frame, self.fit.model.uses()
        if len(uses) > 1 or fit.model.latent:
            return None
        axes = (Along.of(frame, column, use == "label") for column, use in uses.items())
        along = next(axes, Along("row", frame.rows))
        recorded = recorded_covariates(fit)
        if self.logarithmic and len(recorded) == 1 and along.levels is None and not frame.is_text(recorded[0]):
            # A life is drawn against its stress as that was recorded, and not against a term derived from it.
            along = Along.of(frame, recorded[0], False)
        x, grid = along.grid(frame, 400)
        if uses and along.name not in uses:
            for name, expression in parse_derive(fit.spec.derive).items():
                if name in grid.columns:
                    grid = grid.having({name: expression.evaluate(grid, f'derived column "{name}"')})
        law, response = fit.model.conditional(fit.model.predictors(grid, fit.theta)), fit.data.response
        title, lines = "The data and the fit", [("fitted location", 0.5, law.location)]
        if fit.family_fields():
            title = "The data and the fitted centiles" + ", before truncation" * (response.truncation is not None)
            lines = [(name, share, law.quantile(share)) for share, name in _CENTILES.items()]
        finite = fit.estimable(fit.model.location.matrix(grid), fit.model.at["location"])
        lines = [(name, share, np.where(finite, law.transform.inverse(y), np.nan)) for name, share, y in lines]
        varying = [block for block in fit.model.blocks if block.terms and block.name != "location"]
        blocks = {block.name: self._block(block, x, grid) for block in varying}
        return CentileChart(title, along, x, lines, blocks, law_charts.skewness(fit, grid), self._median_band(x, grid))

    def _median_band(self, x: Array, grid: Frame) -> Stroke | None:
        """By the delta method on the scale of the model. Any coefficient may move a median, so all are differenced."""
        fit, model = self.fit, self.fit.model
        if not 0 < model.size <= _MOST_DIFFERENCED:
            return None
        transform = model.conditional(model.predictors(grid, fit.theta)).transform

        def median(theta: Array) -> Array:
            law = model.conditional(model.predictors(grid, theta))
            centre = law.quantile(0.5) if fit.family_fields() else law.location
            return np.broadcast_to(transform.forward(law.transform.inverse(centre)), x.shape)

        axes = np.eye(model.size)
        errors = fit.covariance.spread(axes)
        steps = np.where(errors > 0, 1e-4 * errors, 1e-8)
        with np.errstate(all="ignore"):
            centre = median(fit.theta)
            changes = [median(fit.theta + shift) - median(fit.theta - shift) for shift in axes * steps]
            slopes = np.nan_to_num(np.transpose(changes) / (2 * steps), posinf=0, neginf=0)
            moving = np.flatnonzero(slopes.any(axis=0))
            band = term_band(fit, slopes[:, moving], moving)
            heights = (centre, centre + band.lower - band.estimate, centre + band.upper - band.estimate)
            return Stroke(x, *map(transform.inverse, heights))

    def paper(self) -> Paper | None:
        return paper(self.fit)

    def agreement(self) -> law_charts.Agreement | None:
        return law_charts.agreement(self.fit)

    def densities(self, along: Along) -> list[law_charts.DensityLine]:
        return law_charts.densities(self.fit, along)

    def _block(self, block: Block, x: Array, grid: Frame) -> Stroke:
        """The band is formed on the scale of the link."""
        fit, index = self.fit, self.fit.model.index(block.name)
        predictor = fit.model.predictors(grid, fit.theta)[index]
        band = term_band(fit, block.matrix(grid), fit.model.at[block.name])
        found = Stroke(x, predictor, predictor + band.lower - band.estimate, predictor + band.upper - band.estimate)
        if block.name == fit.model.point_mass:
            return Stroke(x, *special.expit([found.estimate, found.lower, found.upper]))
        if block.name != "scale":
            return found
        heights = np.array([found.estimate, found.lower, found.upper])
        # A variance's band may reach below 0, where σ's stops.
        return Stroke(x, *(np.sqrt(np.maximum(heights, 0)) if block.additive_variance else np.exp(heights)))

    def _effect_on(self, block: str) -> str:
        model, response = self.fit.model, self.fit.spec.response
        assert response is not None
        link = model.blocks[model.index(block)].link
        return response.modelled_label if block == "location" else predictor_name(block, link) or f"the {block}"

    def _partial(self, block: str, effect: Array, rows: Array | slice = slice(None)) -> Intervals | None:
        if block != "location":
            return None
        return Intervals(self.residuals.lower[rows] + effect, self.residuals.upper[rows] + effect)

    def curves(self) -> dict[str, list[TermPanel]]:
        """By name, each with a panel for each level of `by`."""
        groups: dict[str, list[TermPanel]] = {}
        for placed, curve in curves(self.fit.model):
            stem = curve.stem.replace("(", " ", 1)
            stem = " ".join(stem.rsplit(")", 1)).strip()
            name = f"{placed.block} {stem}" + f" by {curve.by}" * bool(curve.by)
            groups.setdefault(name, []).append(self._curve(placed, curve))
        return groups

    def _curve(self, placed: Placed, curve: Curve) -> TermPanel:
        fit, at, x = self.fit, placed.at, np.linspace(*curve.span, 300)
        if curve.stepped:
            x = np.union1d(x, [*curve.knots, *np.nextafter(curve.knots, -np.inf)])
        band, rows = curve_band(fit, curve, at, x), np.flatnonzero(curve.members(fit.data.frame))
        values = curve.places(fit.data.frame)[rows]
        edf = f"{np.trace(fit.hat[at, at]):.1f} edf"
        edf += "; no band, as constraints bind" * bool(fit.on_boundary[at].any())
        return TermPanel(
            # With `by` the axis names the column, and the title has room only for the level.
            [f"{curve.by} = {curve.level}", edf] if curve.by else [f"{curve.label}, {edf}"],
            self._effect_on(placed.block),
            Along(curve.axis, values, seasonal=is_seasonal(curve.label)),
            _stroke(x, band),
            # The drawn curve is as exact as the eye, and far quicker than the basis at a million rows.
            self._partial(placed.block, np.interp(values, x, band.estimate), rows) if curve.additive else None,
            curve.knots if curve.knotted else (),
            curve.meaning,
        )

    def surfaces(self) -> dict[str, SurfacePanel]:
        fit, found = self.fit, self.fit.model.of_kind(Surface)
        table = surface_table(fit) if found else {}
        return {
            " ".join([block, "surface", *term.uses()]): SurfacePanel.of(
                table,
                block,
                term.label,
                title=f"{term.label}, {np.trace(fit.hat[at, at]):.1f} edf",
                effect_on=self._effect_on(block),
                columns=list(term.uses()),
                rows=(*map(fit.data.frame.numbers, term.uses()), self.response.kind),
            )
            for block, term, at in found
        }

    def plain_terms(self) -> list[TermPanel]:
        fit, frame, panels = self.fit, self.fit.data.frame, []
        products = (term for _, term, _ in fit.model.observed if not term.flexible)
        crossed = {name for term in products if len(term.uses()) > 1 for name in term.uses()}
        for block, term, at in fit.model.terms:
            if term.plain:
                along = Along.of(frame, term.column, bool(term.known_levels()))
                x, grid = along.grid(frame, 51)
                band = term_band(fit, term.matrix(grid), at)
                line = band.estimate
                effect = np.interp(along.x, x, line) if along.levels is None else line[::3][along.x]
                title = ["without its interactions"] * (term.column in crossed)
                stroke = _stroke(x, band)
                panels.append(TermPanel(title, self._effect_on(block), along, stroke, self._partial(block, effect)))
        return panels
