"""A threshold that grows with the spread fades only if the values that the nodes send come to agree."""

from optemu.scenario.model import Model


def _lasting(model: Model) -> tuple[str, ...] | None:
    """The keys that keep the threshold up; none if no key can help it, and None if it fades."""
    keys = model.trigger.spread_keys if model.trigger and not model.law.outputs_agree else None
    return keys and (tuple(key for key in keys if model.trigger_gains[key]) or None)


def without_spread(model: Model) -> dict[str, object]:
    """The settings under which the trigger's threshold fades, where it would not."""
    return {f"communication.{key}": 0 for key in _lasting(model) or ()}


def lasting_threshold(model: Model) -> str | None:
    if _lasting(model) is None:
        return None
    remedy = " and ".join(f"{key} = 0" for key in without_spread(model))
    return (
        f"The values that {model.law.name} sends still differ at the optimum, so a threshold that grows with their "
        f"spread does not fade, and leaves an error. {f'Set {remedy}' if remedy else 'Use another trigger'}."
    )
