"""The PD20 of the shipped methacholine protocol against the simulated patients' true ones."""

from collections.abc import Iterator

import stream_core as sc
from acquire.protocols.entries import protocol_entries, step_entries
from acquire.protocols.file import shipped_protocol
from acquire.protocols.technician import SimulatedTechnician
from benchmarks.figure import Figure
from drivers.simulator.blows import BlowRequests
from drivers.simulator.patient import simulate
from drivers.simulator.scenarios import CHALLENGE_SCENARIOS
from drivers.simulator.stimuli import Stimuli
from stream_core.events import Action
from stream_core.lung_tests.journal import JournalEntry
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.lung_tests.steps.challenge import challenge_of

SEEDS = range(101, 106)
LONGEST_S = 2000


def measured_pd20(patient: str, seed: int) -> float:
    """Let the simulated technician test a patient up to the reversal. The engine finds the blows in the flow."""
    stimuli = Stimuli()
    blows = BlowRequests()
    recording = simulate(patient, seed, LONGEST_S, ["flow"], stimuli, blows)
    engine = sc.Engine(recording.streams)
    procedure = Procedure(GUIDED_TESTS, sc.Settings())
    technician = SimulatedTechnician(["spirometry"], leaves=True)

    def enter(entries: list[JournalEntry]) -> None:
        for entry in entries:
            procedure.follow(procedure.journal.appended(entry, str(len(procedure.journal.entries))))
        stimuli.follow(procedure.course)

    enter(protocol_entries(shipped_protocol("methacholine"), 0.0, procedure))
    for t, frames in recording.batches(1.0):
        events = engine.push(frames)
        command = None if procedure.running else technician.next_command(procedure, t)
        if command and command.verb == "start_trial":
            blows.times_s.append(t + 2)
            events += engine.push([], passing=[Action(t, "start_trial", command.text)])
        elif command and command.step and command.step.plan and command.step.plan.bronchodilator:
            break
        elif command:
            enter(step_entries(command, t, procedure, offered=None))
        for event in events:
            procedure.take(event)
    challenge = challenge_of(procedure)
    return (challenge and challenge.fev1_l.provocative_dose) or float("inf")


def measure() -> Iterator[Figure]:
    for name, patient in CHALLENGE_SCENARIOS.items():
        found = [measured_pd20(name, seed) for seed in SEEDS]
        worst = max(100 * abs(dose / patient.pd20_ug - 1) for dose in found)
        detail = f"{', '.join(f'{dose:.3g}' for dose in found)} µg for {patient.pd20_ug:g}"
        yield Figure(f"PD20 of {name}, largest error", worst, "%", at_most=10, detail=detail)
