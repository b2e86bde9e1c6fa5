"""A person's stop at the instrument is final, whenever it comes."""

import itertools
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from drivers.errors import DoubtfulInterval, OutputSwitchedOff
from tests.support.scpi import VNAS, generators, vna

RIGS = ["one generator", "two generators", *VNAS]


class Rig:
    """A transmitter, and the instrument at which the person stands."""

    def __init__(self, transmitter, receiver, instruments, faults):
        self.transmitter, self.receiver, self.faults = transmitter, receiver, faults
        self.instruments, self.instrument = instruments, instruments[-1]
        self.rf_off = "VNA:ACQ:STOP" if "Libre" in type(self.instrument).__name__ else "OUTP OFF"

    def transmit(self, scale):
        self.transmitter.transmit(np.full((len(self.instruments), 1), 0.02 * scale))

    def interval(self, scale):
        for _ in range(3):
            with suppress(DoubtfulInterval):
                self.transmit(scale)
                if self.receiver:
                    self.receiver.compare()
                self.transmitter.verify()
                return

    def is_all_off(self):
        return not any(instrument.output.value for instrument in self.instruments)


@contextmanager
def rigged(name, **keys):
    if name in VNAS:
        with vna(name, **keys) as (transmitter, receiver, instrument), transmitter, receiver:
            yield Rig(transmitter, receiver, [instrument], instrument.world.faults["transmitter"])
    else:
        with generators(1 + RIGS.index(name), **keys) as (transmitter, standin), transmitter:
            yield Rig(transmitter, None, standin.generators, standin.faults)


def press_before_message(rig, number, fault=None):
    """Returns the output's state after each message from the press on, which waits for RF on."""
    instrument, count, states = rig.instrument, itertools.count(), []
    answer = type(instrument).answer

    def watched(message):
        if next(count) >= number and not states and instrument.output.value:
            answer(instrument, rig.rf_off)
            states.append(False)
            if fault:
                rig.faults.queue(fault)
        reply = answer(instrument, message)
        if states:
            states.append(instrument.output.value)
        return reply

    instrument.answer = watched
    return states


@pytest.mark.parametrize("name", ["one generator", "two generators", "rs-znb", "librevna"])
def test_rf_off_before_any_message_is_never_undone(name):
    with rigged(name, recover_from_reset=True) as rig:
        for number in itertools.count():
            states = press_before_message(rig, number)
            try:
                for scale in (1, 0.5j, 0, 1):
                    rig.interval(scale)
                rig.transmitter.off()
                rig.interval(1)
            except OutputSwitchedOff:
                assert rig.is_all_off()
                with pytest.raises(OutputSwitchedOff):
                    rig.transmit(1)
            else:
                assert not states
                break
            assert states
            assert not any(states)
            del rig.instrument.answer
            rig.transmitter.open()
        assert number > 15


@pytest.mark.parametrize("fault", ["closed", "scpi-error", "corrupted"])
@pytest.mark.parametrize("name", ["two generators", "keysight-pna"])
def test_no_retry_undoes_rf_off(name, fault):
    with rigged(name, recover_from_reset=True, timeout="0.5 s") as rig:
        for number in range(8):
            states = press_before_message(rig, number, fault)
            with pytest.raises(OutputSwitchedOff):
                for scale in (1, 0.5, 1, 0.5):
                    rig.interval(scale)
            assert not any(states)
            del rig.instrument.answer
            rig.transmitter.open()


@pytest.mark.parametrize("name", ["one generator", "rs-znb"])
def test_switching_on_is_not_repeated_when_its_reply_is_lost(name):
    def watched(message):
        reply = answer(message)
        if rig.instrument.output.value:
            answer(rig.rf_off)
            switched_on.append(message)
            raise ConnectionError
        return reply

    with rigged(name) as rig:
        answer, rig.instrument.answer, switched_on = rig.instrument.answer, watched, []
        with pytest.raises(OutputSwitchedOff):
            rig.transmit(1)
        assert len(switched_on) == 1


def test_a_stop_on_one_generator_keeps_another_from_coming_on():
    with rigged("two generators") as rig:
        rig.transmitter.transmit([[0], [0.02]])
        rig.instrument.by_hand("OUTP OFF")
        rig.instruments[0].messages.clear()
        with pytest.raises(OutputSwitchedOff, match="switched off"):
            rig.transmit(1)
        assert not any("STAT 1" in message for message in rig.instruments[0].messages)


def test_the_rf_key_stops_the_run_even_where_it_toggles_an_idle_output_on():
    with rigged("two generators") as rig:
        rig.transmitter.transmit([[0.02], [0]])
        rig.instrument.by_hand("OUTP ON")
        with pytest.raises(OutputSwitchedOff, match="switched on"):
            rig.transmitter.verify()
        assert rig.is_all_off()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *(("two generators", change) for change in ("POW -20", "FREQ 1 GHZ", "PHAS 5")),
        ("keysight-pna", "SOUR:POW -20"),
        ("keysight-ena", "SENS:AVER ON"),
        ("rs-znb", "SENS:CORR OFF"),
        ("librevna", "VNA:STIM:LVL -30"),
    ],
)
def test_a_change_by_hand_is_not_overridden(name, change):
    with rigged(name, recover_from_reset=True) as rig:
        rig.interval(1)
        rig.instrument.by_hand(change)
        with pytest.raises(OutputSwitchedOff, match="changed by hand"):
            rig.interval(1)
        assert rig.is_all_off()


@pytest.mark.parametrize("how", ["reset", "power_on"])
@pytest.mark.parametrize("name", RIGS)
def test_a_preset_or_a_power_cycle_is_a_stop(name, how):
    with rigged(name) as rig:
        rig.interval(1)
        getattr(rig.instrument, how)()
        with pytest.raises(OutputSwitchedOff, match="recover_from_reset"):
            rig.interval(1)
        assert rig.is_all_off()


@pytest.mark.parametrize("name", RIGS)
def test_a_power_cycle_is_recovered_from_if_the_bench_file_asks(name):
    with rigged(name, recover_from_reset=True) as rig:
        rig.interval(1)
        rig.instrument.power_on()
        with pytest.raises(DoubtfulInterval):
            rig.transmitter.verify()
        assert not rig.instrument.output.value
        rig.interval(1)
        assert all(instrument.output.value for instrument in rig.instruments)


@pytest.mark.parametrize("name", ["two generators", "rs-znb"])
def test_a_power_cycle_while_opening_leaves_nothing_half_set(name):
    def watched(message):
        if next(count) == number:
            rig.instrument.power_on()
        return answer(message)

    with rigged(name) as rig:
        answer, rig.instrument.answer = rig.instrument.answer, watched
        for number in range(10, 70, 7):  # noqa: B007 - `watched` reads it
            count = itertools.count(100)
            rig.transmitter.close()
            count = itertools.count()
            rig.transmitter.open()
            count = itertools.count(100)
            rig.interval(1j)
            assert rig.instrument.level.value == pytest.approx(-4, abs=0.05)
            if name == "two generators":
                assert rig.instrument.phase.value == pytest.approx(90)
                assert rig.instrument.attenuator_is_held
            rig.transmitter.off()


def test_rf_off_after_a_vnas_preset_is_not_recovered_from():
    with rigged("keysight-pna", recover_from_reset=True) as rig:
        rig.interval(1)
        rig.instrument.power_on()
        rig.instrument.by_hand(rig.rf_off)
        with pytest.raises(OutputSwitchedOff):
            rig.transmitter.verify()
