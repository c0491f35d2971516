"""Cases, and an external part that shares no code with heatwave."""

import signal
from functools import reduce

import numpy as np


def box(cells, to=1.0, **sections):
    grid = {name: {"from": 0, "to": 1, "cells": count} for name, count in zip("xyz", cells, strict=False)}
    grid["x"]["to"] = to
    return {"grid": grid, "time": {"end": 0.2, "step": 0.02}, "boundary": {"default": {"flux": 0}}, **sections}


def plate():
    equation = {"conductivity": "1 + x*y", "initial": "sin(3*x + y)"}
    boundary = {"default": {"flux": 1}, "x_min": {"value": "t"}}
    return box([24, 16], equation=equation, boundary=boundary, output={"probes": [[0.5, 0.5]]})


def endless():
    # A job that a script starts in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    return {**plate(), "time": {"end": 1e3, "step": 1e-4}}


class Slab:
    """Finite differences on [1, 2] x [0, 1]^(d-1), by backward Euler.

    The far face takes a `flux`, and the others none. `initial` is a function of the coordinates.
    """

    def __init__(self, cells, step, k=1.0, c=1.0, initial=lambda x: 0 * x[0], source=0.0, flux=0.0, solves="both"):
        lines = [np.linspace(0, 1, count + 1) for count in cells]
        widths = [np.convolve(np.diff(line), [0.5, 0.5]) for line in lines]
        slopes = [np.diff(np.eye(count + 1), axis=0) for count in cells]
        along = [count * slope.T @ slope for count, slope in zip(cells, slopes, strict=True)]
        axes = range(len(cells))
        stiffness = sum(reduce(np.kron, [along[j] if i == j else np.diag(widths[j]) for j in axes]) for i in axes)
        volumes = reduce(np.kron, widths)
        self.x = np.array([axis.ravel() for axis in np.meshgrid(lines[0] + 1, *lines[1:], indexing="ij")])
        self.face, self.step, self.mass = self.x[0] == 1, step, c * volumes
        self.load = source * volumes + flux * (self.x[0] == 2) * volumes / widths[0][-1]
        self.matrix = np.diag(self.mass / step) + k * stiffness
        self.inverses = [np.linalg.inv(self.matrix[free][:, free]) for free in (~self.face, self.x[0] > 0)]
        self.points = self.x.T[self.face]
        self.start = self.accepted = self.last = initial(self.x)
        if solves != "both":
            setattr(self, {"dirichlet": "neumann", "neumann": "dirichlet"}[solves], None)

    def dirichlet(self, times, values):
        self.last, flows = self.accepted, []
        for held in values:
            load, u = self.mass * self.last / self.step + self.load, np.zeros_like(self.last)
            u[self.face] = held
            u[~self.face] = self.inverses[0] @ (load - self.matrix @ u)[~self.face]
            flows.append((self.matrix @ u - load)[self.face])
            self.last = u
        return np.array(flows)

    def neumann(self, times, flows):
        self.last, values = self.accepted, []
        for given in flows:
            load = self.mass * self.last / self.step + self.load
            load[self.face] += given
            self.last = self.inverses[1] @ load
            values.append(self.last[self.face])
        return np.array(values)

    def accept(self):
        self.accepted = self.last

    def gained(self):
        return self.mass @ (self.accepted - self.start)


def joined(cells, initial="sin(3*x)", **sections):
    boundary = {"default": {"flux": 0}, "x_min": {"flux": 2}, "x_max": {"external": "slab"}}
    return {**box(cells, equation={"initial": initial}, boundary=boundary), **sections}


def wave(x):
    return np.sin(3 * x[0])
