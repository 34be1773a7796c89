"""Small feed-forward networks, one for each past bearing: trained singly, evaluated together."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from msgspec import Struct

from ...interface import Vector

HIDDEN = 5  # the paper gives no size; a network has one bearing's few hundred readings to learn
DECAY = 0.01  # the penalty on squared weights: other bearings' inputs lie off the training path
STEPS = 40


class Network(Struct, frozen=True, forbid_unknown_fields=True):
    """output = bias + weights . tanh(hidden_biases + hidden_weights . inputs)"""

    hidden_weights: list[list[float]]  # (hidden, input)
    hidden_biases: list[float]
    weights: list[float]
    bias: float

    def has_inputs(self, count: int) -> bool:
        layers = (self.hidden_weights, self.hidden_biases, self.weights)
        return all(len(layer) == HIDDEN for layer in layers) and all(
            len(row) == count for row in self.hidden_weights
        )

    @classmethod
    def train(cls, inputs: Vector, targets: Vector) -> Self:
        """Back-propagation, with Levenberg-Marquardt steps. (reading, input), (reading,)"""
        centre, spread = inputs.mean(axis=0), max(float(inputs.std(axis=0).max()), 0.1)
        scale = max(float(targets.max()), 1e-3)
        scaled = np.column_stack([(inputs - centre) / spread, np.ones(len(inputs))])
        packed = _descend(scaled, targets / scale)
        hidden, weights, bias = _unpack(packed)
        hidden_weights = hidden[:, :-1] / spread
        hidden_biases = hidden[:, -1] - hidden_weights @ centre
        return cls(
            hidden_weights.tolist(),
            hidden_biases.tolist(),
            (weights * scale).tolist(),
            bias * scale,
        )


@dataclass(frozen=True)
class Committee:
    """Networks of one shape, stacked along a first axis."""

    hidden_weights: Vector
    hidden_biases: Vector
    weights: Vector
    biases: Vector

    @classmethod
    def of(cls, networks: list[Network]) -> Self:
        layers = [(n.hidden_weights, n.hidden_biases, n.weights, n.bias) for n in networks]
        return cls(*map(np.array, zip(*layers, strict=True)))

    def outputs(self, inputs: Vector) -> Vector:
        """(input,) -> (network,)"""
        hidden = np.tanh((self.hidden_weights * inputs).sum(axis=-1) + self.hidden_biases)
        return (self.weights * hidden).sum(axis=-1) + self.biases


def _descend(inputs: Vector, targets: Vector) -> Vector:
    """The packed weights with the least penalised squared error, from a fixed start."""
    size = HIDDEN * (inputs.shape[1] + 1) + 1
    packed, damping = np.random.default_rng(0).normal(0.0, 0.3, size), 1.0
    cost, errors, jacobian = _evaluate(packed, inputs, targets)
    for _ in range(STEPS):
        curvature = jacobian.T @ jacobian + (DECAY + damping) * np.eye(size)
        trial = packed - np.linalg.solve(curvature, jacobian.T @ errors + DECAY * packed)
        if (result := _evaluate(trial, inputs, targets))[0] < cost:
            packed, (cost, errors, jacobian), damping = trial, result, damping / 3
        else:
            damping *= 5
    return packed


def _evaluate(packed: Vector, inputs: Vector, targets: Vector) -> tuple[float, Vector, Vector]:
    """The cost, the errors (reading,) and their derivatives (reading, weight)."""
    hidden, weights, bias = _unpack(packed)
    activations = np.tanh(inputs @ hidden.T)
    errors = activations @ weights + bias - targets
    inner = ((1 - activations**2) * weights)[:, :, None] * inputs[:, None, :]
    jacobian = np.column_stack([inner.reshape(len(inputs), -1), activations, np.ones(len(inputs))])
    return float(errors @ errors + DECAY * packed @ packed), errors, jacobian


def _unpack(packed: Vector) -> tuple[Vector, Vector, float]:
    return packed[: -HIDDEN - 1].reshape(HIDDEN, -1), packed[-HIDDEN - 1 : -1], float(packed[-1])
