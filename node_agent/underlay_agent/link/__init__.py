"""The MAC of the live link, and the primary that it shares the air with. Both are step plug-ins."""
