"""Noise terms, disturbances and trends on simulated gyros, whose truth is known."""

import functools

import numpy as np
import pytest

from benchmarks.noise_terms import GYROS, Gyro
from estimators.drift import analyse_axis, find_rest
from estimators.drift._noise import NoiseModel
from estimators.heading.base import Geometry
from estimators.heading.hedr import Hedr, HedrGains

MEMS = Gyro(arw=0.3, flicker=10, rrw=20)
RATE_HZ = 20.0


def inside(term, true):
    return term.low <= true <= term.high


recorded = functools.cache(Gyro.record)


def night(hours=2, seed=0, gyro=MEMS):
    samples = recorded(gyro, hours, RATE_HZ, seed).copy()
    return np.arange(len(samples)) / RATE_HZ, samples


@pytest.mark.parametrize("label", ["all five terms", "consumer MEMS, filtered"])
def test_eight_hour_logs_give_the_terms_inside_their_intervals(label):
    gyro = GYROS[label]
    found = [analyse_axis(gyro.record(8, 5, seed), 5).terms for seed in range(20)]
    for name, true in gyro.truth().items():
        # A 95 % interval misses 5 or more of 20 once in 400 tries.
        assert sum(inside(terms[name], true) for terms in found) >= 16, name
    for name, width in (("arw", 0.1), ("flicker", 0.5), ("bias_instability", 0.6)):
        assert np.median([(t[name].high - t[name].low) / t[name].value for t in found]) < width, name


def test_what_the_log_cannot_show_is_not_resolved_until_it_is_long_enough():
    gyro = Gyro(arw=0.6, flicker=3)
    short = analyse_axis(gyro.record(0.1, 5, 0), 5)
    assert short.terms["arw"].value == pytest.approx(0.6, rel=0.1)
    assert short.t_bias_s is None
    for name in ("bias_instability", "flicker", "rrw", "ramp", "heading_error_60min"):
        assert short.terms[name].value is None
        assert short.terms[name].needs_s > 360
    assert short.terms["flicker"].high > 3
    assert analyse_axis(gyro.record(48, 5, 0), 5).terms["flicker"].value == pytest.approx(3, rel=0.25)


def test_t_bias_is_near_the_bottom_of_the_curve():
    axis = analyse_axis(night(8, gyro=Gyro(arw=0.3, rrw=40))[1], RATE_HZ)
    bottom_s = np.sqrt(3) * 0.3 / 40 * 3600
    assert 0.5 * bottom_s < axis.t_bias_s < bottom_s


@pytest.mark.parametrize(
    "gyro", [Gyro(arw=0.3), Gyro(flicker=10), Gyro(rrw=40), Gyro(ramp=100), Gyro(quantisation=0.01)]
)
def test_predicted_heading_error_matches_integration(gyro):
    samples = gyro.record(40, 2, 0)
    windows = samples[: len(samples) // 170 * 170].reshape(-1, 170)
    errors_deg = (windows[:, 50:] - windows[:, :50].mean(axis=1, keepdims=True)).sum(axis=1) / 2
    model = NoiseModel(
        gyro.quantisation**2, gyro.arw / 60, gyro.flicker / 3600, gyro.rrw / 216_000, gyro.ramp / 3600**2
    )
    assert model.heading_error_deg(60, 25) == pytest.approx(np.sqrt(np.mean(errors_deg**2)), rel=0.06)


@pytest.mark.parametrize("gyro", [MEMS, Gyro(arw=1.0, flicker=50, rrw=500)])
def test_the_recommended_gains_hold_a_corridor_for_an_hour(gyro):
    axis = analyse_axis(night(gyro=gyro)[1], RATE_HZ)
    gains = HedrGains(axis.hedr_proportional_dps, axis.hedr_integral_dps2)
    drive = night(1, seed=1, gyro=gyro)[1]
    drive -= drive[: round(axis.t_bias_s * RATE_HZ)].mean()
    hedr, worst_deg = Hedr(Geometry(metres_per_count=0.01, wheelbase_m=0.4), gains=gains), 0.0
    for rate_dps in drive.tolist():
        hedr.update(1 / RATE_HZ, rate_dps, 2, 2, np.nan)
        worst_deg = max(worst_deg, abs(hedr.heading_deg))
    assert worst_deg < 1
    assert np.abs(np.cumsum(drive)).max() / RATE_HZ > 5 * worst_deg  # so the gains had work to do


def test_the_spectrum_shows_white_noise_and_a_vibration():
    t_s, samples = night(gyro=Gyro(arw=0.3))
    axis = analyse_axis(samples + 0.02 * np.sin(2 * np.pi * 3.3 * t_s), RATE_HZ)
    assert np.median(axis.spectrum_dps_per_sqrt_hz) == pytest.approx(np.sqrt(2) * 0.3 / 60, rel=0.03)
    assert axis.spectrum_hz[np.argmax(axis.spectrum_dps_per_sqrt_hz)] == pytest.approx(3.3, rel=0.03)
    assert axis.terms["arw"].value == pytest.approx(0.3, rel=0.05)


def test_knocks_motion_and_gaps_are_found_and_spoil_nothing():
    t_s, clean = night()
    samples = clean.copy()
    samples[20_000] += 5
    samples[40_000:40_040] += 30 * np.exp(-np.arange(40) / 6) * np.cos(np.arange(40))
    samples[60_000:60_400] += 45
    samples[80_000:83_000] += 0.5  # a slow, smooth turn
    samples[100_000:101_000] = samples[100_000]
    t_s[120_000:] += 900
    rest = find_rest([samples], t_s, RATE_HZ, [120_000])
    assert [d.kind for d in rest.disturbances] == ["knock", "knock", "motion", "motion", "frozen", "gap"]
    assert [d.start_s for d in rest.disturbances] == pytest.approx(np.arange(1, 7) * 1000, abs=2)
    spoilt, expected = analyse_axis(samples, RATE_HZ, t_s=t_s, rest=rest), analyse_axis(clean, RATE_HZ)
    for name in ("bias", "arw", "flicker", "bias_instability"):
        assert inside(expected.terms[name], spoilt.terms[name].value), name


@pytest.mark.parametrize("share", [slice(0, 3000), slice(-3000, None), slice(20_000, 120_000)])
def test_motion_at_either_end_or_for_most_of_the_log(share):
    t_s, samples = night()
    samples[share] += 20 * np.sin(t_s[share])
    assert analyse_axis(samples, RATE_HZ).terms["arw"].value == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize("step_dps", [0.0, 0.01, 0.07, 0.2])
def test_a_quiet_log_has_no_disturbance_however_coarse_its_output(step_dps):
    t_s, samples = night()
    samples = np.round(samples / step_dps) * step_dps if step_dps else samples
    assert find_rest([samples], t_s, RATE_HZ).disturbances == []


def test_a_gyro_is_not_excused_its_own_bias_jumps():
    t_s, samples = night()
    jumps = 0.1 * (np.cumsum(np.random.default_rng(1).random(len(t_s)) < 1 / 2000) % 2)
    assert analyse_axis(samples + jumps, RATE_HZ).terms["heading_error_1min"].value > 1


def test_warm_up_is_measured_and_left_out():
    found = []
    for seed in range(10):
        t_s, samples = night(4, seed)
        found.append(analyse_axis(samples + 0.4 * np.exp(-t_s / 300), RATE_HZ).terms)
    for name, true in (("warmup_shift", 0.4), ("warmup_time", 900), ("flicker", 10), ("rrw", 20)):
        assert sum(inside(terms[name], true) for terms in found) >= 8, name
    assert [terms["warmup_time"].value for terms in found] == pytest.approx([900] * 10, rel=0.15)


@pytest.mark.parametrize("shape", ["cycle", "warm-up", "ramp"])
def test_temperature_coefficient(shape):
    found = []
    for seed in range(10):
        t_s, samples = night(4, seed)
        rise = {"cycle": np.sin(t_s / 900), "warm-up": -np.exp(-t_s / 600), "ramp": t_s / t_s[-1]}[shape]
        read_c = 25 + 3 * rise + np.random.default_rng(seed).normal(0, 0.05, len(t_s))
        found.append(
            analyse_axis(samples - 0.06 * rise, RATE_HZ, temperature_c=read_c).terms[
                "temperature_coefficient"
            ]
        )
    assert sum(inside(term, -0.02) for term in found) >= 8
    assert np.median([term.value or 0 for term in found]) == pytest.approx(-0.02, rel=0.2)


def test_a_steady_temperature_gives_no_coefficient():
    t_s, samples = night()
    axis = analyse_axis(samples, RATE_HZ, temperature_c=np.full(len(t_s), 25.0))
    assert axis.terms["temperature_coefficient"].value is None
    assert "too little" in axis.remarks[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [2, 3, 5, 17, 63, 64, 65, 100, 257, 1000])
@pytest.mark.parametrize("rate_hz", [0.1, 100.0])
def test_short_and_odd_logs_give_ordered_intervals(count, rate_hz):
    rng, index = np.random.default_rng(count), np.arange(count)
    noise = rng.normal(0, 0.1, count)
    for samples in (
        noise,
        np.round(noise * 2),
        0 * noise,
        index * 1e-3,
        index % 2 * 0.1,
        np.cumsum(noise),
        1e-9 * noise,
    ):
        for name, term in analyse_axis(samples, rate_hz, temperature_c=20 + index / count).terms.items():
            assert term.low <= (term.high if term.value is None else term.value) <= term.high, name
