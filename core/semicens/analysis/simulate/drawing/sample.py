"""One replicate's sample: drawn, contaminated and censored."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from semicens.analysis.simulate.drawing.censoring import FixedLimits, Observer
from semicens.analysis.simulate.drawing.covariates import Covariates
from semicens.analysis.simulate.drawing.population import LatentRows, Population, joined
from semicens.data.dataset import Dataset
from semicens.data.response import Intervals, Kind, Response
from semicens.errors import SpecError
from semicens.frame import Array, Frame
from semicens.spec.sections.simulate import NoiseSpec, OutliersSpec
from semicens.spec.sections.simulate_laws import ErrorLawSpec
from semicens.transforms.fixed import FixedTransform


@dataclass(frozen=True)
class Scenario:
    n: int
    share: float | None
    errors: ErrorLawSpec
    censoring: Observer
    shift: float = 0.0
    """Of the outliers. Scenarios that differ in it alone share their samples."""

    def generator(self, seed: int, replicate: int) -> np.random.Generator:
        """Keyed by what the scenario is, not by its place in the grid, so that a wider grid keeps its samples."""
        digest = hashlib.sha256(f"{self.n} {self.share} {self.errors.label}".encode()).digest()
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int.from_bytes(digest[:4]), replicate)))


@dataclass(frozen=True)
class DrawnSample:
    data: Dataset
    latent: Array
    """The responses before censoring, on the model's scale."""
    regular: Array
    """Which rows are neither noise nor planted outliers."""
    planted: Array
    """The outliers' positions."""
    clean: Dataset | None = None
    """The same sample before the outliers were planted."""


@dataclass(frozen=True)
class Sampler:
    population: Population
    transform: FixedTransform
    noise: NoiseSpec | None
    noise_laws: Covariates
    outliers: OutliersSpec | None

    def draw(self, scenario: Scenario, rng: np.random.Generator, in_turn: bool = False) -> DrawnSample:
        size = scenario.n
        frame, latent = self.population.draw(scenario.errors, rng, size, in_turn)
        regular = np.ones(size, dtype=bool)
        if self.noise is not None:
            noisy = rng.choice(size, self.noise.count, replace=False)
            frame, latent = self._with_noise(LatentRows(frame, latent), self.noise, noisy, rng)
            regular[noisy] = False
        before = rng.bit_generator.state
        data = self._dataset(scenario, frame, scenario.censoring.observe(latent, frame, rng))
        if self.outliers is None:
            return DrawnSample(data, latent, regular, np.empty(0, dtype=int))
        # Uncensored rows come first, and noise rows last.
        rank = rng.random(size) if self.outliers.rows == "random" else -latent
        planted = np.lexsort((rank, data.response.values.kind != Kind.EXACT, ~regular))[: self.outliers.count]
        latent[planted] += scenario.shift
        regular[planted] = False
        # The same draws again, so that the two samples differ in the planted rows alone.
        rng.bit_generator.state = before
        shifted = self._dataset(scenario, frame, scenario.censoring.observe(latent, frame, rng))
        return DrawnSample(shifted, latent, regular, planted, data)

    def _with_noise(self, rows: LatentRows, noise: NoiseSpec, noisy: Array, rng: np.random.Generator) -> LatentRows:
        frame, latent = rows
        latent[noisy] = rng.uniform(noise.lower, noise.upper, noise.count)
        if noise.covariates:
            source = np.arange(len(frame))
            source[noisy] = len(frame) + np.arange(noise.count)
            drawn = self.noise_laws.draw(rng, noise.count)
            frame = frame.having({name: joined([frame.columns[name], new])[source] for name, new in drawn.items()})
            frame = self.population.columns.complete(frame, rng)
        return LatentRows(frame, latent)

    def _dataset(self, scenario: Scenario, frame: Frame, seen: Intervals) -> Dataset:
        censoring, truncation = scenario.censoring, self.population.truncation
        response = Response(
            self._own_scale(seen),
            self.transform,
            limits=self._own_scale(censoring.at(frame)) if isinstance(censoring, FixedLimits) else None,
            truncation=self._own_scale(truncation.at(frame)) if truncation else None,
        )
        return Dataset(frame, response, read=len(frame))

    def _own_scale(self, bounds: Intervals) -> Intervals:
        if not self.transform.logarithmic:
            return bounds
        both = np.array([bounds.lower, bounds.upper])
        if (extreme := np.isfinite(both) & (np.abs(self.transform.log_inverse(both)) > 700)).any():
            raise SpecError(
                f"A response of {both[extreme][0]:.4g} was drawn on the {self.transform.name} scale, and no number can "
                "hold it on the response's own.\nThe truth is stated after the transform: check simulate.location, "
                "or leave out `response.transform`."
            )
        return Intervals(*np.where(np.isinf(both), both, self.transform.inverse(both)))


def with_clusters(data: Dataset, column: str | None) -> Dataset:
    return data if column is None else replace(data, clusters=data.frame.labels(column).codes)
