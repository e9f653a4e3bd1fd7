"""A small U-Net in numpy. scripts/training/learning/model.py is the same network in PyTorch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..base.arrays import Bools, Floats

# BLAS starts threads of its own for a larger product, and they only get in the way of ours.
_LARGEST_PRODUCT = 1 << 18
_VALUES_AT_ONCE = 1 << 15  # in a strip of rows, so that the work stays in the processor's cache
_ZEROS = np.zeros(4 * _VALUES_AT_ONCE, np.float32)
_EVEN_ROWS = 256  # items are padded to a multiple, to divide evenly among the products


class DenseLayer:
    def __init__(self, kernel: Floats, bias: Floats) -> None:
        """The kernel has PyTorch's shape: outputs, inputs, rows and columns."""
        self._matrix = np.ascontiguousarray(kernel.transpose(2, 3, 1, 0).reshape(-1, len(kernel)))
        self._bias, self._biases = bias, bias
        self._at_once = 1 << max((_LARGEST_PRODUCT // self._matrix.size).bit_length() - 1, 0)

    def __call__(self, cells: Floats) -> Floats:
        """From a row of inputs for each cell to a row of outputs."""
        at_once = min(len(cells) & -len(cells), self._at_once)
        product = (cells.reshape(-1, at_once, cells.shape[1]) @ self._matrix).reshape(-1)
        biases = self._biases
        if len(biases) < len(product):  # one long sum is much faster than many short ones
            biases = self._biases = np.tile(self._bias, len(cells))
        product += biases[: len(product)]
        return np.asarray(product.reshape(len(cells), -1))


class UNet:
    """Rasters have the shape (rows, columns, channels) inside.

    A convolution sees zeros wherever a whole cell of the coarsest level is empty, as it does beyond
    the raster. So the result does not depend on how much empty space the raster has.
    """

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        names = {key.rpartition(".")[0] for key in weights}
        self._layers = {n: DenseLayer(weights[f"{n}.weight"], weights[f"{n}.bias"]) for n in names}
        self._channels = {name: len(weights[f"{name}.bias"]) for name in names}
        self.levels = sum(name.startswith("down.") for name in names)

    def __call__(self, features: Floats, filled: Bools) -> Floats:
        """From (features, rows, columns) to (outputs, rows, columns)."""
        side, layers = 1 << self.levels, self._layers
        empty = np.asarray(~filled.reshape(len(filled) // side, side, -1, side).any(axis=(1, 3)))
        values, skipped = self._raster("stem", filled.shape), []
        for rows in _strips(values):
            _store(_relu(layers["stem"](_cells_of(features, rows))), values[rows])
        for level in range(self.levels):
            skipped.append(self._convolve(f"encode.{level}", values, empty))
            values = self._halve(f"down.{level}", skipped[-1])
        values = self._convolve(f"encode.{self.levels}", values, empty)
        for level in reversed(range(self.levels)):
            coarse = self._convolve(f"decode.{level + 1}", values, empty)
            values = self._add_doubled(f"up.{level}", coarse, skipped.pop())
        values = self._convolve("decode.0", values, empty)
        outputs = np.empty((self._channels["head"], *filled.shape), np.float32)
        for rows in _strips(values):
            hidden = layers["hidden"](_as_rows(values[rows]))
            hidden += layers["direct"](_cells_of(features, rows))
            _store(layers["head"](_relu(hidden)).T, outputs[:, rows])
        return outputs

    def _raster(self, name: str, shape: tuple[int, ...]) -> Floats:
        return np.empty((shape[0], shape[1], self._channels[name]), np.float32)

    def _convolve(self, name: str, values: Floats, empty: Bools) -> Floats:
        """A convolution of 3 by 3 cells, whose positive part is added to its input, in place."""
        (height, width, channels), side = values.shape, len(values) // len(empty)
        values.reshape(-1, side, width // side, side * channels).swapaxes(1, 2)[empty] = 0
        step = _strip_height(values)
        # One strip with a cell more on each side. Its first row is carried over from the last
        # strip, whose own rows have changed since.
        padded = np.zeros((step + 2, width + 2, channels), np.float32)
        down, across, item = padded.strides
        patches = np.lib.stride_tricks.as_strided(
            padded, (step, width, 3, 3 * channels), (down, across, down, item)
        )
        for start in range(0, height, step):
            rows, with_next = values[start : start + step], values[start : start + step + 1]
            padded[0] = padded[step]
            padded[1 : 1 + len(with_next), 1:-1] = with_next
            padded[1 + len(with_next) :] = 0
            added = _relu(self._layers[name](patches[: len(rows)].reshape(-1, 9 * channels)))
            rows += added.reshape(rows.shape)
        return values

    def _halve(self, name: str, values: Floats) -> Floats:
        height, width, channels = values.shape
        quarters = values.reshape(height // 2, 2, width // 2, 2 * channels).swapaxes(1, 2)
        halved = self._raster(name, quarters.shape)
        for rows in _strips(halved):
            _store(
                _relu(self._layers[name](quarters[rows].reshape(-1, 4 * channels))), halved[rows]
            )
        return halved

    def _add_doubled(self, name: str, coarse: Floats, fine: Floats) -> Floats:
        pairs = fine.reshape(len(coarse), 2, -1)
        for rows in _strips(coarse):
            doubled = self._layers[name](_as_rows(coarse[rows])).repeat(2, axis=0)
            pairs[rows] += doubled.reshape(-1, 1, pairs.shape[2])
        return fine


class Perceptron:
    """Three layers that judge each return or cell by itself."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._own, self._hidden, self._head = (
            DenseLayer(weights[f"{name}.weight"], weights[f"{name}.bias"])
            for name in ("own", "hidden", "head")
        )

    def __call__(self, features: Floats, context: Floats | None) -> Floats:
        """From (features, items) to (outputs, items).

        A `context` of (items, channels) is added to the first layer: what a U-Net says of each.
        """
        count = features.shape[1]
        values = self._own(np.pad(features, ((0, 0), (0, -count % _EVEN_ROWS))).T)
        if context is not None:
            values[:count] += context
        return np.ascontiguousarray(self._head(_relu(self._hidden(_relu(values))))[:count].T)


def _strip_height(raster: Floats) -> int:
    """A power of two rows, so that their cells divide evenly among the products."""
    return 1 << max((_VALUES_AT_ONCE // int(raster[0].size)).bit_length(), 1)


def _strips(raster: Floats) -> Iterator[slice]:
    step = _strip_height(raster)
    return (slice(start, start + step) for start in range(0, len(raster), step))


def _cells_of(features: Floats, rows: slice) -> Floats:
    return features[:, rows].reshape(len(features), -1).T


def _as_rows(raster: Floats) -> Floats:
    return raster.reshape(-1, raster.shape[2])


def _store(values: Floats, target: Floats) -> None:
    target[...] = values.reshape(target.shape)


def _relu(values: Floats) -> Floats:
    """In place. numpy compares with an array of zeros five times as fast as with the number."""
    flat = values.reshape(-1)
    for start in range(0, len(flat), len(_ZEROS)):
        piece = flat[start : start + len(_ZEROS)]
        np.maximum(piece, _ZEROS[: len(piece)], out=piece)
    return flat.reshape(values.shape)
