"""The fast path against simavr alone: the same bytes, cycles and memory."""

import random
import struct
from types import SimpleNamespace

import pytest

from benchmarks.firmware import under_load
from rig.emulated.chip import Chip

pytestmark = pytest.mark.firmware

NOP, SEI, RET, RETI, IJMP, ICALL, JMP, CALL = 0, 0x9478, 0x9508, 0x9518, 0x9409, 0x9509, 0x940C, 0x940E
ADIW, CPSE = 0x9600, 0x1000
SREG, PORTB, GPIOR0, TIFR0, TCNT0, TCCR0B, TIMSK0 = 0x3F, 0x05, 0x1E, 0x15, 0x26, 0x25, 0x6E
SUBROUTINE, MAIN, TIMER0_OVERFLOW = 0x40, 0x60, 0x20
EDGES = (0x00, 0x01, 0x0F, 0x10, 0x7F, 0x80, 0x81, 0xFE, 0xFF)


def ldi(register, value):
    return 0xE000 | (value & 0xF0) << 4 | register - 16 << 4 | value & 15


def point(register, address):
    return [ldi(register, address & 0xFF), ldi(register + 1, address >> 8)]


def io(writes, address, register):
    return 0xB000 | writes << 11 | (address & 0x30) << 5 | register << 4 | address & 15


def computation(rng):
    """Any one word that touches only the registers and flags."""
    bits = rng.getrandbits
    while True:
        word = rng.choice(
            [
                *(rng.randrange(0x100, 0x8000) for _ in range(6)),
                rng.randrange(0x100, 0x400),
                ldi(16 + bits(4), rng.choice(EDGES)),
                0x9400 | bits(5) << 4 | rng.choice([0, 1, 2, 3, 5, 6, 7, 10]),
                0x9408 | bits(4) << 4,
                ADIW | bits(9),
                0x9C00 | bits(10),
                0xF800 | bits(10) & ~8,
            ]
        )
        if word >> 10 != CPSE >> 10:
            return word


def fragment(rng, at):
    """A few words, which start at this word address and always go on to the next fragment."""
    bits, register, stores = rng.getrandbits, rng.getrandbits(5), rng.getrandbits(1) << 9
    # The registers are in the address space too, and those accesses fall back to simavr.
    address = rng.choice([rng.randrange(0x100, 0x800), rng.randrange(0x101, 0x104), rng.randrange(1, 16)])
    pointer, mode = rng.choice([(30, 1), (30, 2), (28, 9), (28, 10), (26, 12), (26, 13), (26, 14)])
    direct, y = [0x9000 | stores | register << 4, address], bits(1)
    skip = rng.choice([CPSE | bits(10), 0xFC00 | bits(10) & ~8, 0x9900 | stores | GPIOR0 << 3 | bits(3)])
    skipped = computation(rng)
    skipped &= ~8 if skipped >> 9 == ADIW >> 9 else ~0  # simavr skips some of these wrongly.
    port = rng.choice([SREG, SREG, PORTB, GPIOR0, TIFR0])
    return rng.choice(
        [
            *([computation(rng)] for _ in range(12)),
            direct,
            [*point(pointer, address), 0x9000 | stores | register << 4 | mode],
            [
                *point(30 - 2 * y, address | 0x100),
                0x8000 | stores | register << 4 | y << 3 | bits(14) & 0x2C07,
            ],
            [*point(30, bits(12)), rng.choice([0x95C8, 0x9004 | bits(1) | rng.randrange(30) << 4])],
            [0x920F | register << 4, computation(rng), 0x900F | bits(5) << 4],
            [skip, *rng.choice([direct, [skipped], [CALL, SUBROUTINE]])],
            [0xF008 | bits(1) << 10 | bits(3), computation(rng)],
            [io(bits(1), port, register)],
            [io(0, TCNT0, register)],
            [0x9000 | stores | register << 4, port + 0x20],
            [0x9800 | stores | rng.choice([PORTB, GPIOR0]) << 3 | bits(3)],
            rng.choice([[0xC001, SEI], [JMP, at + 3, SEI], [*point(30, at + 4), IJMP, SEI], [NOP]]),
            rng.choice(
                [[CALL, SUBROUTINE], [0xD000 | SUBROUTINE - at - 1 & 0xFFF], [*point(30, SUBROUTINE), ICALL]]
            ),
        ]
    )


def program(rng):
    """An endless loop of fragments, interrupted by timer 0 every 256 cycles."""
    words = [JMP, MAIN] + [NOP] * (MAIN - 2)
    words[TIMER0_OVERFLOW : TIMER0_OVERFLOW + 2] = [0x9403, RETI]
    words[SUBROUTINE : SUBROUTINE + 2] = [computation(rng), RET]
    words += [ldi(16, 1), io(1, TCCR0B, 16), 0x9300, TIMSK0, SEI]
    loop = len(words)
    while len(words) < 2000:
        words += fragment(rng, len(words))
    return [*words, JMP, loop]


def both_chips(words):
    firmware = SimpleNamespace(flash=struct.pack(f"<{len(words)}H", *words), symbols={"main": 2 * words[1]})
    chips = Chip(firmware), Chip(firmware)
    chips[1].fast_path = False
    for chip in chips:
        chip.ram[:32] = bytes(32)
        chip.start()
    return chips


def state(chip):
    return chip.halt, chip.shared.cycle, chip.shared.pc, chip.shared.flags, bytes(chip.ram)


@pytest.mark.parametrize("programs", [8, pytest.param(200, marks=pytest.mark.long)])
def test_random_programs_run_alike(programs):
    for seed in range(programs):
        rng = random.Random(seed)
        chips, cycle = both_chips(program(rng)), 10
        while cycle < 12_000:
            cycle += rng.choice([1, 2, 3, 5, 40])
            for chip in chips:
                chip.run(cycle)
            assert state(chips[0]) == state(chips[1]), f"seed {seed}"
        assert not chips[0].halt


def on_registers(operation, d, r):
    return operation | (r & 16) << 5 | d << 4 | r & 15


@pytest.mark.parametrize("flags", [0x00, 0x7F])
def test_arithmetic_agrees_for_every_pair_of_operands(flags):
    add, adc, movw, rjmp_to_itself = 0x0C00, 0x1C00, 0x0100, 0xCFFF
    binary = (0x0400, 0x0800, add, 0x1400, 0x1800, adc, 0x2000, 0x2400, 0x2800, 0x9C00)
    operations = [on_registers(operation, 24, 25) for operation in binary]
    operations += [0x9580 | unary for unary in (0, 1, 2, 3, 5, 6, 7, 10)]
    operations += [ADIW | 1, ADIW | 0xC7, ADIW | 0x101, ADIW | 0x1C7, 0x0289, 0x0301, 0x4781, 0x5880, 0x3880]
    loop = []
    for operation in operations:  # Y counts through the operands; r2 to r7 are running sums of the results.
        loop += [movw | 0xCE, movw | 0x8E, io(1, SREG, 20), operation, io(0, SREG, 21)]
        loop += [on_registers(add, 2, 24), on_registers(adc, 3, 21), on_registers(adc, 4, 1)]
        loop += [on_registers(adc, 5 + byte, 2 + byte) for byte in range(3)]
    chips = both_chips([JMP, 4, NOP, NOP, ldi(20, flags), *loop, ADIW | 0x21, 0xF011, JMP, 5, rjmp_to_itself])
    for chip in chips:
        chip.run(22_000_000)
    assert state(chips[0]) == state(chips[1])
    assert chips[0].shared.pc == 2 * (9 + len(loop))


@pytest.mark.parametrize(
    "words",
    [
        pytest.param([*point(30, 0x900), 0x8200], id="a store beyond the RAM"),
        pytest.param([*point(30, 0x7000), IJMP], id="a jump beyond the flash"),
        pytest.param([*point(30, 0), ICALL], id="a null function"),
        pytest.param([0xDFFF], id="endless recursion"),
        pytest.param([RET], id="a return with no call"),
        pytest.param([NOP], id="running through erased flash"),
        pytest.param([ldi(16, 8), 0x9300, 0x60, 0xCFFF], id="the watchdog"),
        pytest.param([*point(30, 0), ldi(16, 3), io(1, 0x37, 16), 0x95E8, 0xCFFF], id="erasing its own code"),
    ],
)
def test_a_program_that_goes_wrong_does_so_alike(words):
    chips = both_chips([JMP, 4, NOP, NOP, *words])
    for chip in chips:
        chip.run(400_000)
    assert state(chips[0]) == state(chips[1])
    assert chips[0].halt


def test_a_skipped_adiw_is_one_word():
    """simavr 1.6 takes `adiw r24, 15` for two, which spoils a signed division by 16."""
    chip, _ = both_chips([JMP, 4, NOP, NOP, CPSE, ADIW | 15, ldi(16, 7), 0xCFFF])
    chip.run(100)
    assert (chip.ram[16], chip.ram[24]) == (7, 0)


def test_both_sketches_run_alike_under_full_load(monkeypatch):
    run, traces = Chip.run, {True: [], False: []}

    def traced(chip, until_cycle):
        run(chip, until_cycle)
        traces[chip.fast_path].append(state(chip))

    monkeypatch.setattr(Chip, "run", traced)
    fast = under_load(10_000, seconds=0.5)
    monkeypatch.setattr(Chip, "fast_path", False)
    assert under_load(10_000, seconds=0.5) == fast
    assert traces[True] == traces[False]
