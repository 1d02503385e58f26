from agent.core.flow_repair import FlowRepair


def test_a_flow_learns_the_integral_of_what_it_missed():
    sender, receiver = FlowRepair(), FlowRepair()
    sender.integrate(3.0, (), ((1, 0.5),), lambda _: (4.0,), {})  # the sender held 4 while the receiver used 1
    receiver.integrate(3.0, ((0, 0.5),), (), lambda _: (7.0,), {0: (1.0,)})
    values, sums = sender.stamp(1, (6.0,))
    receiver.integrate(2.0, ((0, 0.5),), (), lambda _: (7.0,), {0: (1.0,)})  # and the 6 took two seconds to arrive
    assert receiver.take(0, values + sums) == ((6.0,), (0.5 * (3 * (4 - 1) + 2 * (6 - 1)),))
