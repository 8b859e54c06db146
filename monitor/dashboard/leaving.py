"""What it would cost to leave the present visit."""

from monitor.dashboard.state import DashboardState

_CANCELLED = "The trial that is running will be cancelled."
_NOT_RECORDED = (
    "The present visit is not being recorded. Press Record or save its report first, or its trials may be lost."
)


def leaving_warning(state: DashboardState) -> str:
    """Give the warning for a dialog that ends the visit, or nothing if it loses nothing."""
    with state.lock:
        if not state.info.controls.record:
            return ""
        is_unsaved = state.procedure.has_trials and not state.status.recording
        return " ".join(filter(None, (_CANCELLED * (state.procedure.running is not None), _NOT_RECORDED * is_unsaved)))
