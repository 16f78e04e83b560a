"""A virtual RFNoC device with two channels. It speaks MPM and CHDR, so libuhd drives it."""
