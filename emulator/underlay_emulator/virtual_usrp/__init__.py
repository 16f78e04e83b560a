"""What the virtual N210 and the virtual RFNoC device share. `server.VirtualUsrps` serves both."""
