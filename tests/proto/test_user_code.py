import time

from underlay_proto.user_code import thread_cpu_s, within


def burn(cpu_s):
    while time.thread_time() < cpu_s:
        pass


def test_the_cpu_time_of_users_code_counts_for_the_thread_that_called_it():
    before_s = thread_cpu_s()
    within(60, "a plug-in", lambda: burn(0.05))
    assert thread_cpu_s() - before_s >= 0.05
