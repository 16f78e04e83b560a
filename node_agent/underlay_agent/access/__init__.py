"""The secondary's ways of access. Each decides when to listen and when to send, and nothing else."""
