"""The adaptive equalizer on a user's own samples."""

import numpy as np
import pytest

import undertone

RNG = np.random.default_rng(4)
BPSK = RNG.choice([-1, 1], 4000)
QPSK = (BPSK + 1j * RNG.choice([-1, 1], 4000)) / np.sqrt(2)
NOISE = 0.02 * (RNG.normal(size=4000) + 1j * RNG.normal(size=4000))
ECHOED = np.convolve(BPSK, [1, 0, 0.6j])[:4000] + NOISE

GRADIENTS = {
    "sa": lambda e, a: e / abs(e),
    "lms": lambda e, a: e,
    "lclms": lambda e, a: a * abs(e) ** 2 * e / (1 + a * abs(e) ** 2),
    "lclma": lambda e, a: a * e / (1 + a * abs(e)),
}


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("rule", GRADIENTS)
def test_each_gradient_rule_is_its_equation(rule, plain):
    taps, steps, expected = np.zeros(5, complex), np.array([0.05] * 3 + [0.02] * 2), []
    samples, past = np.pad(ECHOED, (2, 0)), np.pad(BPSK, (2, 0))
    for n in range(100):
        u = np.concatenate([samples[n : n + 3][::-1], past[n : n + 2][::-1]])
        norm = 1 if plain else np.linalg.norm(u)
        expected.append(taps @ u)
        taps += steps * GRADIENTS[rule]((BPSK[n] - expected[-1]) / norm, 2) * u.conj() / norm
    result = undertone.equalize(ECHOED[:100], BPSK[:100], rule=rule, plain=plain, a=2, ff_step=0.05, fb_step=0.02, ff_taps=3, fb_taps=2)
    np.testing.assert_allclose(result.symbols, expected, atol=1e-3)
    np.testing.assert_allclose([*result.feedforward_taps[0], *result.feedback_taps], taps, atol=1e-3)


def test_rls_learns_the_echo_from_a_short_training():
    result = undertone.equalize(ECHOED, BPSK[:20], rule="rls", ff_taps=1, fb_taps=3)
    np.testing.assert_array_equal(np.sign(result.symbols.real[20:]), BPSK[20:])
    np.testing.assert_allclose(result.feedback_taps, [0, -0.6j, 0], atol=0.01)


def test_turning_qpsk_at_half_symbol_spacing_is_decided_from_the_live_hydrophone():
    live = np.repeat(np.convolve(QPSK, [1, 0.4])[:4000] + NOISE, 2) * np.exp(0.01j * np.arange(8000))
    samples = np.asfortranarray(np.stack([0 * live, live], axis=1))
    result = undertone.equalize(samples, QPSK[:800], modulation="qpsk", samples_per_symbol=2, anticausal_taps=4, pll_bandwidth=0.02)
    assert np.mean(abs(result.symbols - QPSK)[1000:] ** 2) < 0.02
    assert result.feedforward_taps.shape == (2, 16) and not result.feedforward_taps[0].any()


def test_divergence_is_warned_of():
    with pytest.warns(UserWarning, match="diverged at symbol"):
        assert np.isnan(undertone.equalize(ECHOED, BPSK, rule="lms", plain=True, ff_step=5).symbols[-1])


@pytest.mark.parametrize(
    ("samples", "training", "cause"),
    [
        (ECHOED[:10], BPSK, "no longer than"),
        (ECHOED, [], "first symbols"),
        (ECHOED, np.ones((5, 2)), "vector"),
        (ECHOED, [1, np.nan], r"training\[1\] is nan"),
        ([1, complex(0, np.nan)], [1], r"samples\[1\] is nan"),
        (np.broadcast_to(1j, 1 << 40), [1], "past the limit"),
    ],
)
def test_a_record_that_does_not_fit_is_refused(samples, training, cause):
    with pytest.raises(ValueError, match=cause):
        undertone.equalize(samples, training)
