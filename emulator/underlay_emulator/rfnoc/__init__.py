"""A virtual RFNoC device with two channels. It speaks an E320's protocols, so libuhd drives it."""
