"""Finding a channel again in another recording."""

import dataclasses

import numpy as np

from neuromech.notices import note
from neuromech.signals.quality import checks
from neuromech.signals.recording import Channel, Recording


@dataclasses.dataclass(frozen=True)
class Source:
    """How to find a channel again in another recording.

    `position` (from 1) is set where the user chose it by number, and serves when no channel
    has the name, or several have.
    """

    name: str
    position: int | None = None

    @classmethod
    def of(cls, recording: Recording, key: str) -> "Source":
        """The source for a channel that `key` names in `recording`."""
        index = recording.index(key)
        return cls(recording.names[index], index + 1 if key.strip().startswith("@") else None)

    def present(self, recording: Recording) -> bool:
        """Whether the recording has such a channel."""
        return self.name in recording or f"@{self.position}" in recording

    def find(self, recording: Recording, *, screened: bool = True) -> Channel:
        """The channel in `recording`. If it is `screened`, each artefact gives a warning."""
        for name, unit in recording.empty if self.name not in recording else ():
            if name == self.name:
                # It has no samples of its own to be timed, so it follows the first channel.
                first = recording.channels[0]
                nothing = first.with_values(np.full(len(first.values), np.nan))
                return dataclasses.replace(nothing, name=self.name, unit=unit)
        channel = self._find(recording)
        if screened:
            checks.screen(channel, recording.name)
        return channel

    def key_in(self, recording: Recording) -> str:
        """What names the channel in `recording`: its name if that is enough, or else its number."""
        channel = self._find(recording)
        if recording.names.count(channel.name) == 1 and channel.name.strip():
            return channel.name
        return f"@{1 + recording.channels.index(channel)}"

    def _find(self, recording: Recording) -> Channel:
        numbered = f"@{self.position}"
        if numbered in recording:
            channel = recording[numbered]
            if channel.name == self.name:
                return channel
            if self.name not in recording:
                note(
                    "channel_by_number",
                    f'{recording.name} has no channel "{self.name}", so {numbered} is used, '
                    f'which is "{channel.name}".',
                )
                return channel
        return recording[self.name]
