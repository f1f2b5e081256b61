"""A kernel's columns depend on its bandwidth, so it leaves the model for the fit and comes back afterwards."""

from dataclasses import replace

import numpy as np

from semicens.errors import DataError
from semicens.fitting.identification import name_coefficients
from semicens.fitting.synthetic.nodes import KernelDesign, with_nodes
from semicens.fitting.synthetic.smoother import Smoother
from semicens.fitting.synthetic.system import System
from semicens.frame import Array
from semicens.model.blocks import Block, Model
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.definite import inverse_root
from semicens.terms.curves.kernel import Kernel


def find_kernel(model: Model) -> tuple[Kernel, slice] | None:
    return next(((term, at) for _, term, at in model.of_kind(Kernel)), None)


def _having(model: Model, kernel: Kernel) -> Block:
    block = model.location
    return block.model_copy(update={"terms": tuple(kernel if isinstance(t, Kernel) else t for t in block.terms)})


def _revised(kernel: Kernel, **fields: object) -> Kernel:
    """Unlike a copy, this forgets the cached basis."""
    return Kernel.model_validate(kernel.model_dump() | fields)


def take_out_kernel(problem: Problem) -> tuple[Problem, Kernel | None]:
    """The problem with no columns for its kernel, and the kernel with its nodes."""
    if (found := find_kernel(problem.model)) is None:
        return problem, None
    kernel, design = found[0], problem.design("location")
    if not isinstance(design, KernelDesign):
        return problem, with_nodes(kernel, problem.data.frame.numbers(kernel.column), problem.weights)
    bare = _revised(kernel, nodes=(), masses=(), centre=())
    return problem.having(_having(problem.model, bare), design.others), kernel


def check_kernel(system: System, kernel: Kernel) -> None:
    """Only the smoother's bias would tell the kernel from terms that add up to a line in its column."""
    free = np.flatnonzero(Penalties.of(system.problem.model).unpenalised())
    line, gram = system.line_of(kernel), system.gram
    if (root := inverse_root(gram[np.ix_(free, free)])) is None:
        return
    scores = gram[line, free] @ root
    if gram[line, line] - scores @ scores > 1e-10 * gram[line, line]:
        return
    parts = np.abs(root @ scores) * np.sqrt(gram.diagonal()[free])
    if not (others := free[(parts > 1e-5 * np.sqrt(gram[line, line])) & (free > 0)]).size:
        raise DataError(f'"{kernel.column}" is constant in the rows used.\nTake its kernel out of the model.')
    raise DataError(
        f'{name_coefficients(system.problem.model, others)} is collinear with the kernel in "{kernel.column}", so '
        "their effects cannot be told apart.\nTake one of them out of the model."
    )


def put_in_kernel(system: System, kernel: Kernel, bandwidth: float) -> Problem:
    problem, rest, masses = system.problem, system.design, system.masses
    kernel = _revised(kernel, bandwidth=bandwidth, masses=masses.tolist())
    centre = masses @ kernel.at_nodes / masses.sum()
    kernel = kernel.model_copy(update={"centre": tuple(centre.tolist())})
    block = _having(problem.model, kernel)
    found = find_kernel(replace(problem.model, blocks=(block,)))
    assert found is not None and system.shares is not None
    design = KernelDesign(
        rest.dense,
        rest.dense_at,
        rest.factors,
        rest.offset,
        at=found[1],
        shares=system.shares,
        at_nodes=kernel.at_nodes - centre,
    )
    return problem.having(block, design)


def kernel_maps(model: Model, smoother: Smoother) -> tuple[Array, Array]:
    """The matrix that takes C'Dy to the model's coefficients, and that which takes C to the model's columns."""
    found, system = find_kernel(model), smoother.system
    assert found is not None
    (kernel, at), slopes, nodes = found, smoother.coefficient_map(), system.nodes
    sums = np.eye(len(system.gram))[nodes] - system.gram[nodes, smoother.columns] @ slopes
    empty = system.masses == 0
    means = sums / np.where(empty, 1.0, system.masses)[:, None]
    # A node whose rows a resample left out has no say in the curve, and takes the curve's own value.
    means[empty] = kernel.at_nodes[empty] @ means
    intercept = np.array(kernel.centre) @ means
    before, after = np.vsplit(np.vstack([intercept, slopes]), [at.start])
    embed = np.zeros((len(system.gram), model.size))
    embed[np.arange(system.design.width), np.delete(np.arange(model.size), at)] = 1
    embed[nodes, at] = kernel.at_nodes - np.array(kernel.centre)
    return np.vstack([before, means - intercept, after]), embed
