"""What all steps share, and the steps that know nothing of spectrum sharing."""
