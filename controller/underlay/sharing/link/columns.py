"""The columns of the procedure `link`. Forward is from su1 to su2."""

from underlay.procedures import Column

COLUMNS = {
    "net_goodput_mbps": Column(
        "Mb/s", "Packets delivered once and in order, both ways, over all the air time from a cold start."
    ),
    "primary_harm": Column(meaning="yes, no, unsure, or untested where the secondary sent nothing."),
    "primary_inr_db": Column(
        "dB",
        "The mean INR at the worse primary receiver, calibration included. It reads −17 dB at the least.",
    ),
    "forward_goodput_mbps": Column("Mb/s", "The part from su1 to su2."),
    "backward_goodput_mbps": Column("Mb/s", "The part from su2 to su1."),
    "primary_worst_inr_db": Column("dB", "The INR of the worst single turn."),
    "primary_disturbed_cycles": Column(
        meaning="The turns with an INR more than 3 dB over the limit, at the receiver that had more."
    ),
    "primary_pdr": Column(meaning="The share of the primary's scored packets that arrived while sharing."),
    "primary_pdr_alone": Column(meaning="The same, before the secondary started."),
    "primary_packets": Column(meaning="How many of the primary's packets were scored while sharing."),
    "primary_packets_alone": Column(meaning="The same, before the secondary started."),
    "primary_evm_loss_db": Column(
        "dB", "How much sharing worsened the primary's EVM, in the worse direction."
    ),
    "forward_rate_mbps": Column("Mb/s", "su1's mean 802.11 rate over air time, as named at 20 Msps."),
    "backward_rate_mbps": Column("Mb/s", "The same for su2."),
    "forward_power_dbm": Column("dBm", "The mean power of su1's bursts."),
    "backward_power_dbm": Column("dBm", "The same for su2."),
    "frame_loss": Column(meaning="The share of data frames that had to be sent again."),
    "packets_delivered": Column(meaning="In both directions."),
    "packets_dropped": Column(
        meaning="Those that met a full queue, were queued at a restart, or that the far port could not take."
    ),
    "packets_misdelivered": Column(meaning="Made-up packets that arrived changed, twice or out of order."),
    "calibration_share": Column(meaning="The share of the air time that calibration took."),
    "silent_turns": Column(meaning="The turns in which a secondary node had no safe way to send frames."),
    "missed_turns": Column(meaning="How often a host was late, or a radio reported a fault."),
    "air_s": Column("s", "How long the link ran, in air time."),
    "primary_harm_reason": Column(meaning="What the verdict rests on."),
    "remarks": Column(meaning="Why a node was silent at the end, its radio's last fault, and any restarts."),
}
