"""The paper's whole evaluation, run again and set beside its figures."""
