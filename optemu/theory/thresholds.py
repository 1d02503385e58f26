"""A threshold that grows with the spread fades only if the values that the nodes send come to agree."""

from optemu.scenario.model import Model


def without_spread(model: Model) -> dict[str, object]:
    """The settings under which the trigger's threshold fades, where it would not."""
    if model.law.outputs_agree or not model.trigger:
        return {}
    return {f"communication.{key}": 0 for key in model.trigger.spread_keys or () if model.trigger_gains[key]}


def lasting_threshold(model: Model) -> str | None:
    if settings := without_spread(model):
        remedy = "Set " + " and ".join(f"{key} = 0" for key in settings)
    elif not model.law.outputs_agree and model.trigger and model.trigger.spread_keys == ():
        remedy = "Use another trigger"
    else:
        return None
    return (
        f"The values that {model.law.name} sends still differ at the optimum, so a threshold that grows with their "
        f"spread does not fade, and leaves an error. {remedy}."
    )
