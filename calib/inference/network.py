"""A small neural network for smooth regression. It is in NumPy, since compiling it would take longer than training it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit

WIDTH = 64
BATCH = 128
LEARNING_RATE = 0.01
MOMENTUM, MEMORY = 0.9, 0.99
DECAY = 1e-3

Layers = list[tuple[Any, Any]]


@dataclass(frozen=True)
class Network:
    layers: Layers

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        for weights, bias in self.layers[:-1]:
            summed = inputs @ weights + bias
            inputs = summed * expit(summed)
        return inputs @ self.layers[-1][0] + self.layers[-1][1]

    def pullback(self, inputs: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The gradient in the inputs of something that has this `slope` in the outputs."""
        steps = []
        for weights, bias in self.layers[:-1]:
            summed = inputs @ weights + bias
            gate = expit(summed)
            inputs = summed * gate
            steps.append((weights, gate + inputs * (1 - gate)))
        slope = self.layers[-1][0] @ slope
        for weights, own in reversed(steps):
            slope = weights @ (own * slope)
        return slope


def train(
    inputs: np.ndarray, outputs: np.ndarray, first_map: np.ndarray, steps: int, rng: np.random.Generator
) -> Network:
    """By Adam. Errors count as squares up to 1 and in proportion beyond, so that a few wild outputs do not lead the fit.

    Inputs pass through the matrix `first_map` first, which should shrink the directions that matter little.
    """
    scale = max(float(np.median(np.abs(outputs), axis=0).max()) * 2, 1.0)
    shapes = list(pairwise((first_map.shape[1], WIDTH, WIDTH, outputs.shape[1])))
    values, gradient, mean, square, decay = np.zeros((5, sum((rows + 1) * columns for rows, columns in shapes)), "f4")
    layers, slopes = _as_layers(values, shapes), _as_layers(gradient, shapes)
    for (weights, _), (decaying, _), gain in zip(layers, _as_layers(decay, shapes), (1, 1, 0.1), strict=True):
        weights[:], decaying[:] = gain * rng.normal(size=weights.shape) / np.sqrt(len(weights)), 2 * DECAY
    given, wanted = (inputs @ first_map).astype("f4"), outputs.astype("f4")
    for step, rows in enumerate(rng.integers(len(inputs), size=(steps, BATCH))):
        _backpropagate(layers, slopes, given[rows], wanted[rows], scale)
        gradient += decay * values
        mean += (1 - MOMENTUM) * (gradient - mean)
        square += (1 - MEMORY) * (gradient * gradient - square)
        rate = LEARNING_RATE * (1 - step / steps) * (1 - MEMORY ** (step + 1)) ** 0.5 / (1 - MOMENTUM ** (step + 1))
        values -= rate * mean / (np.sqrt(square) + 1e-8)
    first, middle, last = ((weights.astype(float), bias.astype(float)) for weights, bias in layers)
    return Network([(first_map @ first[0], first[1]), middle, (last[0] * scale, last[1] * scale)])


def _as_layers(flat: np.ndarray, shapes: list[tuple[int, int]]) -> Layers:
    """Views of one vector, so that a step of Adam is a few operations."""
    parts = np.split(flat, np.cumsum([(rows + 1) * columns for rows, columns in shapes])[:-1])
    tables = (part.reshape(-1, columns) for part, (_, columns) in zip(parts, shapes, strict=True))
    return [(table[:-1], table[-1]) for table in tables]


def _backpropagate(layers: Layers, slopes: Layers, given: np.ndarray, wanted: np.ndarray, scale: float) -> None:
    """Fill `slopes` with the gradient of the mean of sqrt(1 + squared error)."""
    taken, gates = [given], []
    for weights, bias in layers[:-1]:
        summed = taken[-1] @ weights + bias
        gates.append(0.5 + 0.5 * np.tanh(0.5 * summed))
        taken.append(summed * gates[-1])
    errors = (taken[-1] @ layers[-1][0] + layers[-1][1]) * scale - wanted
    back = errors * (scale / len(given) / np.sqrt(1 + (errors * errors).sum(1, keepdims=True)))
    for index in reversed(range(len(layers))):
        np.matmul(taken[index].T, back, out=slopes[index][0])
        back.sum(0, out=slopes[index][1])
        if index:
            back = (back @ layers[index][0].T) * (gates[index - 1] + taken[index] * (1 - gates[index - 1]))
