"""What the test of a term asks. Under an interaction, a main effect is the plain average over the other's levels."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.blocks import Model, Placed
from semicens.model.bounds import constraints_of
from semicens.terms.base import Term
from semicens.terms.factor import Factor
from semicens.terms.interaction import Interaction


@dataclass(frozen=True)
class Hypothesis:
    """That some combinations of the coefficients are 0: one for each of a term's own."""

    placed: Placed
    averages: tuple[tuple[Placed, Array], ...] = ()
    """Each interaction that holds the term, and what its coefficients add to those combinations."""
    averaged_over: tuple[str, ...] = ()
    """The factors over whose levels the term is averaged."""

    @classmethod
    def of(cls, model: Model, placed: Placed) -> Self:
        own = {part.column: part for part in _parts(placed.term)}
        averages, factors = [], dict[str, None]()
        for interaction in model.of_kind(Interaction) if own else ():
            block, term, _ = interaction
            others = [part for part in term.parts if part.column not in own]
            holds_term = block == placed.block and len(term.parts) - len(others) == len(own)
            if holds_term and others and all(isinstance(part, Factor) for part in others):
                averages.append((interaction, _average(term, own)))
                factors |= dict.fromkeys(part.column for part in others)
        return cls(placed, tuple(averages), tuple(factors))

    @property
    def at(self) -> Array:
        """The coefficients that it speaks of, the term's own first."""
        terms = [self.placed, *(interaction for interaction, _ in self.averages)]
        return np.concatenate([np.arange(at.start, at.stop) for _, _, at in terms])

    @property
    def rows(self) -> Array:
        """The combinations, of the coefficients `at`."""
        return np.hstack([np.eye(len(self.placed.term.names)), *(weights for _, weights in self.averages)])

    def recoded(self, best: Maximum) -> Maximum:
        """The same maximum, with the interactions' columns coded so that the term's coefficients are the averages."""
        if not self.averages:
            return best
        problem, theta, (block, term, at) = best.problem, best.solution.theta.copy(), self.placed
        design, start = problem.design(block), problem.model.at[block].start
        columns = term.matrix(problem.data.frame)
        for (_, interaction, whole), weights in self.averages:
            own = slice(whole.start - start, whole.stop - start)
            design = design.with_columns(own, interaction.matrix(problem.data.frame) - columns @ weights)
            theta[at] += weights @ theta[whole]
        problem = problem.having(problem.model.block(block), design)
        task = replace(best.task, objective=likelihood_of(problem), constraints=constraints_of(problem, best.floor))
        solution = replace(best.solution, theta=theta, at=task.objective.evaluate(theta))
        return replace(best, problem=problem, task=task, solution=solution)


def _parts(term: Term) -> tuple[Term, ...]:
    return term.parts if isinstance(term, Interaction) else (term,) if term.plain else ()


def _average(interaction: Interaction, own: dict[str, Term]) -> Array:
    """The coefficients of a term with these parts, by the interaction's: its mean over the other parts' levels."""
    maps = {part.column: _part_map(part, own.get(part.column)) for part in interaction.parts}
    weights = reduce(np.kron, maps.values()).reshape(*map(len, maps.values()), -1)
    order = [list(maps).index(name) for name in [*own, *(name for name in maps if name not in own)]]
    return np.asarray(weights.transpose(*order, len(maps)).reshape(-1, len(interaction.names)))


def _part_map(part: Term, own: Term | None) -> Array:
    """From the coefficients of an interaction's part to the term's `own`; or, if it has none, to their mean."""
    if not isinstance(part, Factor):
        return np.ones((1, 1))
    coded = [level for level in part.levels if level != part.reference]
    effects = {level: np.array([level == each for each in coded], dtype=float) for level in part.levels}
    if not isinstance(own, Factor):
        return np.asarray(np.mean(list(effects.values()), axis=0, keepdims=True))
    # The two may be coded differently, as where a formula nests one factor in another.
    base = 0.0 if own.reference is None else effects[own.reference]
    return np.array([effects[level] - base for level in own.levels if level != own.reference])
