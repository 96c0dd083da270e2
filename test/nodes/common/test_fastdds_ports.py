from pathlib import Path

import pytest
import rclpy

from ipp_planner.nodes.common.fastdds_ports import FOLDER, avoiding_dead_ports


def test_a_new_node_does_not_take_the_shared_memory_port_that_a_dead_one_left(ros):
    domain = ros.context.get_domain_id()

    def held():
        files = {descriptor.resolve() for descriptor in Path("/proc/self/fd").iterdir()}
        return {file for file in files if file.match(f"{FOLDER}/fast*_port?????_el")}

    def ports_of_a_new_node():
        context, before = rclpy.Context(), held()
        context.init()
        with avoiding_dead_ports(domain):
            node = rclpy.create_node("successor", context=context)
        ports = held() - before
        node.destroy_node()
        context.shutdown()
        return ports

    if not (usual := ports_of_a_new_node()):
        pytest.skip("the middleware does not use Fast DDS's shared memory")
    assert ports_of_a_new_node() == usual
    for lock in usual:
        lock.touch()
    try:
        other = ports_of_a_new_node()
    finally:
        for lock in usual:
            lock.unlink(missing_ok=True)
    assert other and other.isdisjoint(usual)
