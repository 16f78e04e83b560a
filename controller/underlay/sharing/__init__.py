"""The paper's experiment: a secondary network that shares the band of a primary one."""
