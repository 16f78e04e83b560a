"""The report of `sharing` and `link`: was the primary harmed, and what did the secondary get?"""
