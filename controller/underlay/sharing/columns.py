"""What a point of `sharing` stores. Each measurement is declared here, once."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from underlay.procedures import Column, Entry

Rounded = Annotated[float, AfterValidator(lambda value: round(value, 4) + 0.0)]
Access = Literal["planned", "sensing", "informed"]
Harm = Literal["yes", "no", "unsure", "untested"]
LEAST_FOUND_SHARE = 0.9
"""Of a row's frames, under which the figures that follow from its EVM are left out."""


class Stored(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False)


class Row(Stored):
    """One secondary link at one point. With both directions, rates add up and the rest is pooled."""

    # Plug-ins add columns of their own.
    model_config = ConfigDict(extra="allow")

    point: int
    """The point's number, from 0."""
    location: int
    """The location's number."""
    link: int
    """The secondary link's number."""
    primary: str
    """The primary's waveform; `on air` for someone else's, and `none`."""
    precoder: str
    """The secondary's precoder."""
    receiver: str
    """The secondary's receiver."""
    status: Literal["ok", "failed"]
    """`ok`, or `failed` with the cause in `note`."""
    emulated: bool
    """False only where every radio was real."""
    beta_tx_db: Rounded | None = None
    """β_tx: the leak of a uniform beam over that of the precoder, in the primary's band, less the noise."""
    beta_tx_is_bound: bool | None = None
    """The leak was over 15 dB under the noise, so `beta_tx_db` is only a lower bound."""
    beta_tx_raw_db: Rounded | None = None
    """The same ratio with the noise left in, as the paper gives it."""
    beta_rx_db: Rounded | None = None
    """β_rx: −EVM less `sir_db`. Empty where over a tenth of the frames were not found."""
    evm_db: Rounded | None = None
    """Error power over signal power, against the symbols really sent, of the frames found while sharing."""
    evm_alone_db: Rounded | None = None
    """The same with the primary off."""
    sir_db: Rounded | None = None
    """The highest ratio of signal to the primary's interference among the receiver's antennas."""
    snr_db: Rounded | None = None
    """Signal over noise at the receiver, over all its antennas."""
    throughput_mbps: Rounded | None = None
    """Extrapolated from the EVM as in the paper. Empty where over a tenth of the frames were not found."""
    goodput_mbps: Rounded | None = None
    """Delivered bits over two bursts a round, or over the episodes. It leaves out all overheads."""
    pdr: Rounded | None = None
    """The share of `frames` that was delivered."""
    frames: int | None = None
    """How many frames were sent while sharing."""
    power_dbm: Rounded | None = None
    """The secondary's transmit power; under blind power control, the mean of its bursts'."""
    power_is_relative: bool | None = None
    """The sender has no gain table, so `power_dbm` has an unknown offset."""
    leak_over_noise_db: Rounded | None = None
    """The INR that this link alone causes at the worst primary receiver, in its last leak round."""
    silent_s: Rounded | None = None
    """How much of its time to send the secondary gave up for want of a null. `note` says why."""
    primary_pdr: Rounded | None = None
    """The share of the primary's packets delivered while sharing; of several links, the worst harmed."""
    primary_pdr_alone: Rounded | None = None
    """The same with the secondary off."""
    primary_packets: int | None = None
    """How many packets `primary_pdr` rests on."""
    primary_evm_db: Rounded | None = None
    """That primary link's EVM while sharing, over all its streams."""
    primary_evm_alone_db: Rounded | None = None
    """The same with the secondary off."""
    total_goodput_mbps: Rounded | None = None
    """Of all the point's secondary links."""
    fairness: Rounded | None = None
    """Jain's index of their goodputs: 1 where they are equal, 1/n where one of n has it all."""
    access: Access = "planned"
    """How the secondary knew when to send. `informed` is told the random schedule, and so is not blind."""
    primary_throughput_mbps: Rounded | None = None
    """With random traffic or commercial Wi-Fi: what the primary delivered while sharing, copies aside."""
    primary_throughput_alone_mbps: Rounded | None = None
    """The same traffic with the secondary off."""
    primary_acks: int | None = None
    """With random traffic: how many acknowledgements the primary sent while sharing."""
    primary_acks_lost: int | None = None
    """How many of those did not arrive."""
    primary_deferred_s: Rounded | None = None
    """How long a busy carrier held the primary back while sharing."""
    note: str = ""
    """Why the point failed, or why the secondary was silent."""
    net_goodput_mbps: Rounded | None = None
    """Delivered payload over all the air time taken: overhearing, turnaround, gaps, calibration."""
    total_net_goodput_mbps: Rounded | None = None
    """Of all the point's secondary links."""
    frames_found: int | None = None
    """How many of `frames` the receiver detected, with a good FCS or not. `evm_db` is of these."""
    primary_harm: Harm | None = None
    """`yes`, `no`, `unsure`, or `untested` where the secondary sent nothing or there is no primary."""
    primary_inr_db: Rounded | None = None
    """The INR at the worst primary receiver, from all links that send together. −15 stands for any less."""
    carrier_leak_share: Rounded | None = None
    """The share of that interference which lies at the carrier, where the INR is above −10 dB."""
    primary_evm_loss_db: Rounded | None = None
    """`primary_evm_db` less `primary_evm_alone_db`."""
    primary_margin_db: Rounded | None = None
    """How much EVM the primary could lose before it drops a tenth of its packets."""
    primary_packets_alone: int | None = None
    """How many packets `primary_pdr_alone` rests on."""
    predicted_inr_db: Rounded | None = None
    """Under blind power control: the highest INR that the sender predicted for itself, with its margin."""


class SpectrumTrace(Stored):
    sample_rate_hz: float
    density_db: list[Rounded]
    """Of antenna 0, in dB of full scale per hertz, from the lowest frequency to the highest."""


class PrimaryRecord(Stored):
    """What one primary receiver got in one round."""

    receiver: str
    shared: bool
    time_s: Rounded
    """From the point's first round."""
    sent: int
    delivered: int
    evm_db: list[Rounded | None]
    """Of each stream."""
    throughput_mbps: Rounded | None = None
    acks: int | None = None
    acks_lost: int | None = None
    deferred_s: Rounded | None = None


class SecondaryRecord(Stored):
    """What one secondary flow did in one shared round."""

    sender: str
    time_s: Rounded
    sent: int
    delivered: int
    evm_db: Rounded | None
    silent_because: str


class TimelineStep(Stored):
    role: str
    action: str
    transmits: bool
    offset_s: float
    duration_s: float


class Detail(Stored):
    """What plots need beyond the rows. Spectra and constellations are of link 1, forward."""

    spectra: dict[str, SpectrumTrace] = Field(default_factory=dict)
    constellations: dict[str, list[Rounded]] = Field(default_factory=dict)
    """I and Q in turn."""
    convergence: dict[int, Rounded] = Field(default_factory=dict)
    """EVM in dB, by the number of pilots."""
    primary_rounds: list[PrimaryRecord] = Field(default_factory=list)
    secondary_rounds: list[SecondaryRecord] = Field(default_factory=list)
    timeline: list[TimelineStep] = Field(default_factory=list)
    """Of the first shared round."""


class SharingEntry(Entry[Row, Detail]):
    """A line of the journal, with typed rows and detail."""


COLUMNS = {name: Column(meaning=field.description or "") for name, field in Row.model_fields.items()}
