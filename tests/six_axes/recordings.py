"""Logs of a unit that is turned by hand, made from attitudes alone, with the errors that it was given."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

G = 9.80665
FACES = Rotation.from_euler("xy", [[0, 0], [180, 0], [90, 0], [-90, 0], [0, 90], [0, -90]], degrees=True)


@dataclass
class Unit:
    gyro_matrix: np.ndarray
    gyro_bias: np.ndarray
    per_mps2: np.ndarray
    accel_matrix: np.ndarray
    accel_bias: np.ndarray

    @classmethod
    def drawn(cls, rng, per_dps=1.0, per_mps2=1.0, offset=0.0, dps_per_g=0.0):
        crossed = rng.uniform(-0.01, 0.01, (3, 3))
        return cls(
            per_dps * (np.eye(3) + rng.uniform(-0.02, 0.02, (3, 3))),
            offset + per_dps * rng.uniform(-5, 5, 3),
            per_dps * dps_per_g / G * rng.uniform(-1, 1, (3, 3)),
            per_mps2 * (np.eye(3) + crossed + crossed.T),
            offset + per_mps2 * rng.uniform(-0.5, 0.5, 3),
        )

    @property
    def gyro_sensitivity(self):
        return np.linalg.norm(self.gyro_matrix, axis=1)

    @property
    def accel_sensitivity(self):
        return np.linalg.norm(self.accel_matrix, axis=1)

    def record(self, rng, attitudes, spins=(), rate_hz=50, rest_s=2.5, whole=False, slowness=1):
        """`spins` maps a pose's index to the degrees that it is then turned about the vertical."""
        chain = [attitudes[0].as_quat()[None].repeat(round(rest_s * rate_hz), 0)]
        moving = [np.zeros(len(chain[0]))]

        def move(turn, seconds):
            share = np.linspace(0, 1, round(slowness * seconds * rate_hz))
            path = Rotation.from_rotvec(np.outer(share - np.sin(2 * np.pi * share) / (2 * np.pi), turn))
            quats = (path * Rotation.from_quat(chain[-1][-1])).as_quat()
            chain.extend([quats, quats[-1:].repeat(round(rest_s * rate_hz), 0)])
            moving.extend([np.sin(np.pi * share) / slowness**2, np.zeros(len(chain[-1]))])

        for index in range(len(attitudes)):
            if index:
                move((attitudes[index] * Rotation.from_quat(chain[-1][-1]).inv()).as_rotvec(), 1.6)
            for degrees in np.atleast_1d(dict(spins).get(index, [])):
                move([0, 0, np.radians(degrees)], 3.0)
        attitude = Rotation.from_quat(np.concatenate(chain))
        rate_dps = np.degrees((attitude[:-2].inv() * attitude[2:]).as_rotvec()) * rate_hz / 2
        force = attitude[1:-1].inv().apply([0, 0, G])
        force += np.concatenate(moving)[1:-1, None] * rng.normal(0, 1.0, force.shape)
        gyro = (rate_dps + rng.normal(0, 0.06, force.shape)) @ self.gyro_matrix.T + self.gyro_bias
        accel = (force + rng.normal(0, 0.03, force.shape)) @ self.accel_matrix.T + self.accel_bias
        gyro += force @ self.per_mps2.T
        return np.arange(len(gyro)) / rate_hz, *((gyro.round(), accel.round()) if whole else (gyro, accel))


def free_poses(rng, count=18):
    return Rotation.from_quat(rng.normal(size=(count, 4)))


def write_log(path, columns, header):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return path
