"""What a shift may mean, in a few words for its alarm. None is a diagnosis."""

# By feature, for a rise and for a fall.
_OF_BREATHS = {
    "resistance": ("Airways may have narrowed, or a tube is kinked", "Airways may have opened, or there is a leak"),
    "compliance": ("The lung may have opened, or there is a leak", "The lung may be stiffer, or a tube has moved"),
}


def meaning_of(group: str, feature: str, has_risen: bool) -> str:
    """Say what a feature's rise or fall may mean. `group` is "breathing" or a kind of channel."""
    if feature in _OF_BREATHS:
        return _OF_BREATHS[feature][not has_risen]
    if group == "sound":
        if feature == "H":
            change = "Its pitch has fallen" if has_risen else "Its pitch has risen"
        elif feature == "Δα":
            change = "It is less even" if has_risen else "It is more even"
        else:
            change = "The sound has changed"
        return f"{change}: listen, and check whether the sensor has moved"
    if group == "breathing":
        return "Breathing has changed in shape or effort, or a sensor has moved"
    return "The signal has changed, or the sensor has moved"
