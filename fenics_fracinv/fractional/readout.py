"""The fixed linear map from the few rows that a model computes to the many readings of long records."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, as_slice

_QR_ROWS = 2048  # at a time; they then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Block:
    """readings[times] += matrix @ coefficients[columns]"""

    times: slice
    columns: slice
    matrix: Array


@dataclass(frozen=True, eq=False)
class Record:
    """Channels that are read at the same times, and so share their blocks."""

    readings: Array
    """(channels, times) the positions among all readings ..."""
    coefficients: Array
    """... and (channels, columns) those among the model's rows."""
    blocks: list[Block]

    def triangle(self, data: Array, deviations: Array) -> Array:
        """The R of a QR factorisation of [the map, one channel's data] / deviations."""
        result = np.zeros((0, self.coefficients.shape[1] + 1))
        for first in range(0, len(data), _QR_ROWS):
            times = slice(first, min(first + _QR_ROWS, len(data)))
            rows = np.column_stack([self._dense(times), data[times]]) / deviations[times, None]
            result = np.linalg.qr(np.vstack([result, rows]), mode="r")
        return result

    def _dense(self, times: slice) -> Array:
        """The blocks side by side, at some of the times."""
        result = np.zeros((times.stop - times.start, self.coefficients.shape[1]))
        for block in self.blocks:
            start, stop = max(times.start, block.times.start), min(times.stop, block.times.stop)
            if start < stop:
                part = block.matrix[start - block.times.start : stop - block.times.start]
                result[start - times.start : stop - times.start, block.columns] = part
        return result


@dataclass(frozen=True, eq=False)
class Readout:
    size: int
    """The number of readings."""
    direct: Array
    """The readings that are the model's first rows ..."""
    gains: Array
    """... times these."""
    records: list[Record]

    @property
    def width(self) -> int:
        """The number of the model's rows."""
        return len(self.direct) + sum(record.coefficients.size for record in self.records)

    def apply(self, rows: Array) -> Array:
        """(..., width) -> (..., size)"""
        flat = rows.reshape(-1, self.width)
        result = np.empty((len(flat), self.size))
        result[:, self.direct] = flat[:, : len(self.direct)] * self.gains
        for record in self.records:
            coefficients = flat[:, record.coefficients].reshape(-1, record.coefficients.shape[1])
            values = np.zeros((len(coefficients), record.readings.shape[1]))
            for block in record.blocks:
                values[:, block.times] += coefficients[:, block.columns] @ block.matrix.T
            result[:, as_slice(record.readings.ravel())] = values.reshape(len(flat), -1)
        return result.reshape(*rows.shape[:-1], self.size)

    def transpose(self, cotangent: Array) -> Array:
        """(batch, size) -> (batch, width)"""
        result = np.zeros((len(cotangent), self.width))
        result[:, : len(self.direct)] = cotangent[:, self.direct] * self.gains
        for record in self.records:
            values = cotangent[:, as_slice(record.readings.ravel())].reshape(-1, record.readings.shape[1])
            pulled = np.zeros((len(values), record.coefficients.shape[1]))
            for block in record.blocks:
                pulled[:, block.columns] = values[:, block.times] @ block.matrix
            result[:, record.coefficients.ravel()] = pulled.reshape(len(cotangent), -1)
        return result

    def rotated(self, data: Array, deviations: Array) -> tuple["Readout", Array]:
        """A short map B and data b with |b - B rows| = |(data - apply(rows)) / deviations| for any rows."""
        rotated = [data[self.direct] / deviations[self.direct]]
        size, records = len(self.direct), []
        for record in self.records:
            for readings, coefficients in zip(record.readings, record.coefficients, strict=True):
                triangle = record.triangle(data[readings], deviations[readings])
                block = Block(slice(0, len(triangle)), slice(0, len(coefficients)), triangle[:, :-1].copy())
                records.append(Record(size + np.arange(len(triangle))[None], coefficients[None], [block]))
                rotated.append(triangle[:, -1])
                size += len(triangle)
        gains = self.gains / deviations[self.direct]
        return Readout(size, np.arange(len(self.direct)), gains, records), np.concatenate(rotated)
